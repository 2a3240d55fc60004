import type { Notifier } from "@untorn/async";

const lingering = new Set<() => void>();
let isListening = false;

function wakeAll(): void {
  for (const wake of lingering) wake();
}

/**
 * Sleeps like `notifier.sleep`, without keeping the process alive. True if the process has nothing else left to do, so
 * that a script which never calls `close` still ends at once, and still leaves its files at rest.
 */
export async function linger(notifier: Notifier, ms: number): Promise<boolean> {
  if (!isListening) process.on("beforeExit", wakeAll);
  isListening = true;
  let isExiting = false;
  const wake = (): void => {
    isExiting = true;
    notifier.notify();
  };
  lingering.add(wake);
  await notifier.wait(ms, { ref: false });
  lingering.delete(wake);
  return isExiting;
}
