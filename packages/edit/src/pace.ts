import { setImmediate } from "node:timers/promises";

const TURN_MS = 10;

// Shared by all edits, as the event loop is.
let turnStartedAt = performance.now();

export function isTurnOver(): boolean {
  return performance.now() - turnStartedAt > TURN_MS;
}

/** Lets timers and I/O run if it is time to. Awaiting content that is in memory does not do that by itself. */
export async function pace(): Promise<void> {
  if (!isTurnOver()) return;
  await setImmediate();
  turnStartedAt = performance.now();
}
