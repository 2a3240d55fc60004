import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as delay } from "node:timers/promises";

const POLL_MS = 25;

/** A process that SIGKILL has not ended by then is stuck in the kernel, or is another user's. */
const KILL_WAIT_MS = 2000;

interface Process {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
}

/** A line for each process: its id, state, parent and group. Small Linux images have no `ps`. */
function processLines(): string[] {
  if (process.platform !== "linux") {
    return execFileSync("ps", ["-A", "-o", "pid=", "-o", "state=", "-o", "ppid=", "-o", "pgid="])
      .toString()
      .split("\n");
  }
  return readdirSync("/proc").flatMap((name) => {
    try {
      return /^\d+$/.test(name) ? readFileSync(`/proc/${name}/stat`, "latin1").replace(/\(.*\)/s, "") : [];
    } catch {
      return [];
    }
  });
}

function livingProcesses(): Process[] {
  return processLines().flatMap((line) => {
    const [pid, state, parent, group] = line.trim().split(/\s+/);
    return !state || state.startsWith("Z") ? [] : { pid: Number(pid), parent: Number(parent), group: Number(group) };
  });
}

/** Those of `known` that still live, the members of groups that they lead, and all their descendants. */
function family(known: ReadonlySet<number>): Set<number> {
  const living = livingProcesses();
  const found = new Set<number>();
  for (let before = -1; before < found.size; ) {
    before = found.size;
    for (const { pid, parent, group } of living) {
      if (known.has(pid) || known.has(group) || found.has(parent) || found.has(group)) found.add(pid);
    }
  }
  return found;
}

/** A process that has just ended, or that is no longer ours to signal, is left alone. */
export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch {}
}

/** Asks a process and all that it started to end, kills those that have not after `graceMs`, and waits for them. */
export async function stopTree(pid: number, graceMs: number): Promise<void> {
  // Noted before the first signal, because a child whose parent has died can no longer be traced to it.
  let members = family(new Set([pid]));
  for (const member of members) {
    sendSignal(member, "SIGTERM");
    sendSignal(member, "SIGCONT");
  }
  const killAt = performance.now() + graceMs;
  while (members.size > 0 && performance.now() < killAt + KILL_WAIT_MS) {
    if (performance.now() >= killAt) for (const member of members) sendSignal(member, "SIGKILL");
    await delay(POLL_MS);
    members = family(new Set([pid, ...members]));
  }
}
