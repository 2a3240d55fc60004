import { createHash } from "node:crypto";
import { readFileSync, readlinkSync } from "node:fs";
import { errnoOf } from "@untorn/disk";
import { randomId } from "@untorn/protocol";

let machine: string | undefined;

/** The same for processes that can see each other's ids: one boot, one pid namespace. Unique where that is unknown. */
function thisMachine(): string {
  try {
    machine ??= createHash("sha256")
      .update(readFileSync("/proc/sys/kernel/random/boot_id"))
      .update(readlinkSync("/proc/self/ns/pid"))
      .digest("hex")
      .slice(0, 16);
  } catch {
    machine = randomId();
  }
  return machine;
}

export function thisProcess(): string {
  return `${thisMachine()}.${process.pid}`;
}

export type Liveness = "alive" | "dead" | "unknown";

/** Of the process that `thisProcess` gave this id. A paused process is alive. */
export function livenessOf(id: string): Liveness {
  const [itsMachine, pid] = id.split(".");
  if (itsMachine !== thisMachine() || !(Number(pid) > 0)) return "unknown";
  try {
    process.kill(Number(pid), 0);
    return "alive";
  } catch (error) {
    return errnoOf(error) === "ESRCH" ? "dead" : "unknown";
  }
}
