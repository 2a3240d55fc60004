import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished, type TestContext } from "vitest";
import { killSpawned, type RunOptions, runCli, runShell, spawnCli } from "../support/cli.ts";

/** A folder of the current test's own, in which the command finds `files` in its default root. */
export function workingFolder(files: Record<string, string | Uint8Array> = {}) {
  const cwd = realpathSync(mkdtempSync(join(tmpdir(), "untorn-cli-")));
  const root = join(cwd, "data");
  onTestFinished(async () => {
    await killSpawned();
    rmSync(cwd, { recursive: true, force: true, maxRetries: 3 });
  });
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  const split = (args: string | string[]) => (typeof args === "string" ? args.split(" ") : args);
  return {
    cwd,
    root,
    run: (args: string | string[], options?: RunOptions) => runCli(split(args), { cwd, ...options }),
    start: (args: string | string[], options?: RunOptions) => spawnCli(split(args), { cwd, ...options }),
    shell: (script: string, options?: RunOptions) => runShell(script, { cwd, ...options }),
    text: (path: string) => readFileSync(join(root, path), "utf8"),
  };
}

export const SILENT_SUCCESS = { code: 0, stdout: "", stderr: "" };

/** For `expect.poll`, on a machine that may be busy. */
export const PATIENTLY = { timeout: 60_000, interval: 25 };

export function jsonLines(text: string) {
  return text.split("\n").flatMap((line) => (line === "" ? [] : [JSON.parse(line)]));
}

/** The tests need only Node and npm, so one that drives another program says why it was skipped. */
export function needs(program: string, context: TestContext): void {
  context.skip(spawnSync(program, ["--version"]).status !== 0, `${program} is not installed`);
}
