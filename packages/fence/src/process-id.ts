import { createHash } from "node:crypto";
import { readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { bootTime, errnoOf, exactBootId, isSameBoot } from "@untorn/disk";

const HASH_DIGITS = 16;

let machine: string | undefined;

function hashOf(text: string): string {
  return createHash("sha256").update(text).digest("hex").slice(0, HASH_DIGITS);
}

function exactMachine(): string | undefined {
  try {
    const boot = exactBootId();
    return boot && hashOf(`${boot}\n${readlinkSync("/proc/self/ns/pid")}`);
  } catch {
    return undefined;
  }
}

/**
 * The same for processes that can see each other's ids: one boot, one pid namespace. Without `/proc`, the host's name
 * stands for the namespace, and the time of the boot follows the hash.
 */
function thisMachine(): string {
  machine ??= exactMachine() ?? hashOf(`${process.platform} ${hostname()}`) + bootTime();
  return machine;
}

export function thisProcess(): string {
  return `${thisMachine()}.${process.pid}`;
}

/** Whether the process with this id ran on this machine, and since it last started. */
export function isOfThisMachine(id: string): boolean {
  const [its = "", ours] = [id.split(".")[0], thisMachine()];
  return its.startsWith(ours.slice(0, HASH_DIGITS)) && isSameBoot(its.slice(HASH_DIGITS), ours.slice(HASH_DIGITS));
}

export type Liveness = "alive" | "dead" | "unknown";

/** Of the process that `thisProcess` gave this id. A paused process is alive. */
export function livenessOf(id: string): Liveness {
  const pid = Number(id.split(".")[1]);
  if (!isOfThisMachine(id) || !(pid > 0)) return "unknown";
  try {
    process.kill(pid, 0);
    return "alive";
  } catch (error) {
    return errnoOf(error) === "ESRCH" ? "dead" : "unknown";
  }
}
