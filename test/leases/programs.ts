import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll } from "vitest";
import { bundle } from "../../scripts/bundle.ts";
import { checkout } from "../../scripts/workspace.ts";
import { killSpawned, Running } from "../support/cli.ts";

/** Bundles one of `programs/` for a test file, and gives the function that starts it with its settings. */
export function program(name: string): (settings: object) => Running {
  let folder = "";
  beforeAll(async () => {
    // Inside the checkout, so that the bundle finds its node_modules.
    mkdirSync(join(checkout, ".cache"), { recursive: true });
    folder = mkdtempSync(join(checkout, ".cache", "program-"));
    await bundle({ main: `test/leases/programs/${name}.ts` }, folder);
  });
  afterEach(killSpawned);
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (settings) => new Running(process.execPath, [join(folder, "main.js"), JSON.stringify(settings)]);
}
