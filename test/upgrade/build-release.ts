import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "../../scripts/workspace.ts";

/** The last release with disk format 1. */
const COMMIT = "dbe4122ae56be32b5530efd17d9471428b6fe61d";
const FOLDER = join(checkout, ".cache", `release-${COMMIT.slice(0, 7)}`);

export const releasedLibrary = join(FOLDER, "dist/index.js");
export const releasedCommand = join(FOLDER, "dist/cli.js");

/** Builds the release once, with its own scripts and its own locked dependencies. The first time needs the registry. */
export function setup(): void {
  // Written last, so a build that was cut short is made again.
  const stamp = join(FOLDER, "built");
  if (existsSync(stamp)) return;
  if (spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: checkout }).status !== 0) {
    throw new Error(
      `The upgrade tests build the release from commit ${COMMIT}, which this clone lacks. ` +
        "Run them in a full git clone, or after `git fetch --unshallow`.",
    );
  }
  rmSync(FOLDER, { recursive: true, force: true });
  mkdirSync(FOLDER, { recursive: true });
  const run = (cwd: string, file: string, ...args: string[]) =>
    execFileSync(file, args, { cwd, stdio: ["ignore", 2, 2] });
  run(checkout, "git", "archive", "--output", join(FOLDER, "source.tar"), COMMIT);
  run(FOLDER, "tar", "-xf", "source.tar");
  run(FOLDER, process.execPath, "scripts/install.js");
  run(FOLDER, process.execPath, "--import", "tsx", "scripts/build.ts", "--no-types");
  writeFileSync(stamp, "");
}
