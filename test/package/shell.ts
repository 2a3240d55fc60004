import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync } from "node:fs";
import { delimiter, join } from "node:path";
import { checkout } from "../../scripts/workspace.ts";
import { Running } from "../support/cli.ts";

/** npm put the checkout's tools on PATH, and a new user has none of them. */
const PATH = (process.env.PATH ?? "")
  .split(delimiter)
  .filter((folder) => !folder.startsWith(checkout))
  .join(delimiter);

export function start(cwd: string, [file = "", ...args]: readonly string[], env: NodeJS.ProcessEnv = {}): Running {
  return new Running(file, args, { cwd, env: { PATH, NODE_PATH: undefined, ...env }, input: "" });
}

/** Gives standard output, or rejects with all that the script printed. */
export async function sh(cwd: string, script: string, env?: NodeJS.ProcessEnv): Promise<string> {
  const { code, stdout, stderr } = await start(cwd, ["sh", "-ec", script], env).ended;
  if (code !== 0) throw new Error(`${script}\nended with ${code}:\n${stdout}${stderr}`);
  return stdout;
}

/** What a clone would hold if the working tree were committed now. */
export function freshClone(folder: string): string {
  mkdirSync(folder);
  const listing = execFileSync("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: checkout,
  });
  for (const path of listing.toString().split("\0")) {
    if (path !== "" && existsSync(join(checkout, path))) cpSync(join(checkout, path), join(folder, path));
  }
  return folder;
}
