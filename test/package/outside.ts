import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll } from "vitest";
import { killSpawned } from "../support/cli.ts";

/** A folder outside the checkout, for the rest of the test file. */
export function outside(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "untorn-package-")));
  afterAll(async () => {
    await killSpawned();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  });
  return folder;
}
