import { spawnSync } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const isWindows = process.platform === "win32";

/** Under the rig, which runs bundles and has no TypeScript loader. */
export const isBundled = process.env.RIG_BUNDLES !== undefined;

function trySymlink(): boolean {
  const folder = mkdtempSync(join(tmpdir(), "untorn-symlink-"));
  try {
    symlinkSync(folder, join(folder, "link"));
    return existsSync(join(folder, "link"));
  } catch {
    return false;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Windows asks for a privilege, and Wine reports success and makes none. */
export const hasSymlinks = !isWindows || trySymlink();

/** Redis has no build for Windows. There the tests that need it run only if a `redis-server` is on PATH. */
export const hasRedis = !isWindows || isBundled || spawnSync("redis-server", ["--version"]).status === 0;
