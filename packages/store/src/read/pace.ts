import { setImmediate } from "node:timers/promises";

const LONGEST_HOLD_MS = 2;
let yieldedAt = 0;

/**
 * Calls to a local disk resolve without a turn of the event loop, so a loop of them would shut out timers, sockets
 * and this process's own commits. Awaiting this in each round lets them in.
 */
export function pace(): Promise<void> | undefined {
  if (performance.now() - yieldedAt < LONGEST_HOLD_MS) return undefined;
  return setImmediate().then(() => {
    yieldedAt = performance.now();
  });
}
