import { afterAll, afterEach, beforeAll } from "vitest";
import { killSpawned, Running } from "../support/cli.ts";
import { type BundledProgram, bundleProgram } from "../support/program-bundle.ts";

/** Bundles one of `programs/` for a test file, and gives the function that starts it with its settings. */
export function program(name: string): (settings: object) => Running {
  let bundled: BundledProgram;
  beforeAll(async () => {
    bundled = await bundleProgram(`test/leases/programs/${name}.ts`);
  });
  afterEach(killSpawned);
  afterAll(() => bundled.remove());
  return (settings) => new Running(process.execPath, [bundled.file, JSON.stringify(settings)]);
}
