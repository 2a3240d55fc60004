import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Running } from "./cli.ts";
import { until } from "./until.ts";

/** An owner removes its folders when it steps down, which it may do at any moment. */
function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw error;
  }
}

/** If this process holds the root's turn, the staging folders: its right to write, which fencing removes. */
export function rightsOf(root: string, { pid }: { pid: number }): string[] {
  const folder = join(root, ".untorn/owner");
  if (!namesIn(join(folder, "turn")).some((name) => name.startsWith("hold-") && name.endsWith(`.${pid}`))) return [];
  return namesIn(folder)
    .filter((name) => name.startsWith("staging-"))
    .map((name) => join(folder, name));
}

export function isOwner(root: string, candidate: { pid: number }): boolean {
  return rightsOf(root, candidate).length > 0;
}

/** Pauses a process, and waits for the signal to arrive. Where there is no /proc to ask, it is taken to have. */
export async function freeze(running: Running): Promise<void> {
  running.pause();
  const isStopped = () => !existsSync("/proc/self") || / T /.test(readFileSync(`/proc/${running.pid}/stat`, "latin1"));
  await until("a paused process has stopped", isStopped);
}

export type RootRole = "owner" | "other";

/** One try to pause a process in this role. The role is checked again once it has stopped, and can no longer change it. */
export async function freezeInRole(
  root: string,
  candidates: readonly Running[],
  role: RootRole,
): Promise<Running | undefined> {
  const fits = (candidate: Running): boolean => isOwner(root, candidate) === (role === "owner");
  const victim = candidates.find(fits);
  if (!victim) return undefined;
  await freeze(victim);
  if (fits(victim)) return victim;
  victim.resume();
  return undefined;
}
