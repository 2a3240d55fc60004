/** The few ways in which untorn shares one event loop. It knows nothing of files or Redis. */
export { type AbortWatcher, unlessAborted, unwatchAbort, WatchedController, watchAbort } from "./abort-watch.ts";
export { within } from "./deadline.ts";
export { inParallel, inTurns, together } from "./in-parallel.ts";
export { assertCanLoad, loadLibrary } from "./load.ts";
export { Notifier } from "./notifier.ts";
export { type RetryPauses, retryPauseMs } from "./retries.ts";
export { Semaphore } from "./semaphore.ts";
export { sortedInTurns } from "./sort.ts";
export { startThread } from "./thread.ts";
export { TransientMap, TransientSet } from "./transient.ts";
export { microtasksDone, shouldYield, stepByStep, yieldToEventLoop } from "./yield.ts";
