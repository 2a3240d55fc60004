import { fileError, quote, type UntornError } from "@untorn/protocol";
import type { Holder, Waiter } from "./table.ts";

/** Who is in the way and until when, as the end of a sentence. */
export function describeObstacle(obstacle: Holder | Waiter): string {
  const bytes = obstacle.range ? ` on bytes ${obstacle.range.start} to ${obstacle.range.end}` : "";
  if (obstacle.mode === "write") return "an earlier write is waiting";
  const lease = `${obstacle.mode === "shared" ? "a shared" : "an exclusive"} lease${bytes}`;
  return "token" in obstacle
    ? `${quote(obstacle.holder)} holds ${lease} until ${new Date(obstacle.expiresAt).toISOString()}`
    : `${quote(obstacle.holder)} is ahead in the line for ${lease}`;
}

export function leaseHeld(path: string, obstacle: Holder | Waiter): UntornError {
  const until = "token" in obstacle && { expiresAt: obstacle.expiresAt, token: obstacle.token };
  return fileError("LEASE_HELD", path, `${describeObstacle(obstacle)}. Wait longer, or break that lease.`, {
    details: { holder: obstacle.holder, mode: obstacle.mode, ...until },
  });
}

export function leaseLost(path: string): UntornError {
  return fileError(
    "LEASE_LOST",
    path,
    "the lease has expired, or was released or broken. Take a new one and read again.",
  );
}
