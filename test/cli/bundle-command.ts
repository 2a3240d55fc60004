import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { bundle } from "../../scripts/bundle.ts";
import { checkout, commandEntry } from "../../scripts/workspace.ts";

/**
 * Bundles the command once for the whole run, because a bundle starts several times faster than tsx does.
 * If that fails, test/support/cli.ts runs the source, and only the tests that reach the broken file fail.
 */
export default async function setup(project: TestProject): Promise<() => void> {
  const folder = mkdtempSync(join(tmpdir(), "untorn-command-"));
  writeFileSync(join(folder, "package.json"), '{ "type": "module" }');
  symlinkSync(join(checkout, "node_modules"), join(folder, "node_modules"));
  const outdir = join(folder, "dist");
  process.env.TEST_COMMAND_BUNDLE = join(outdir, "cli.js");

  const rebundle = async (): Promise<void> => {
    rmSync(outdir, { recursive: true, force: true });
    await bundle(commandEntry, outdir).catch((error: Error) => {
      console.warn(
        `The command could not be bundled, so tests run it from source. ${error.message.split("\n", 2).join(" ")}`,
      );
    });
  };
  await rebundle();
  project.onTestsRerun(rebundle);
  return () => rmSync(folder, { recursive: true, force: true });
}
