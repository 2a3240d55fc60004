import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const CACHE = fileURLToPath(new URL("../../.cache/conda-forge", import.meta.url));

/** The servers that are tested beside the one that `npm test` finds, as conda-forge names them. */
export const SERVERS = ["redis-server=6.2", "redis-server=8", "valkey-server=9"];

const folderOf = (server: string): string => join(CACHE, server.replace("=", "-"));

export const programOf = (server: string): string => join(folderOf(server), "bin", server.replace(/=.*/, ""));

export const REDIS_CLI = join(folderOf("redis-server=8"), "bin", "redis-cli");

/** Installs those that are missing. */
export async function setup(): Promise<void> {
  for (const server of SERVERS) {
    const installed = join(folderOf(server), "installed");
    if (existsSync(installed)) continue;
    const where = ["--prefix", folderOf(server), "--override-channels", "--channel", "conda-forge"];
    try {
      await promisify(execFile)("micromamba", ["create", "--yes", "--quiet", ...where, server]);
    } catch (cause) {
      throw new Error(`${server} could not be installed from conda-forge. Is micromamba on PATH?`, { cause });
    }
    await writeFile(installed, "");
  }
}
