/**
 * Carries batches to workers and answers back, through a Redis inbox for each file, resending whatever goes missing.
 * It promises delivery at least once, and only as durably as Redis: applying each write once is the store's work.
 */
export { within } from "./deadline.ts";
export type { DrainJobs } from "./drain-jobs.ts";
export type { Entry, Reply, StreamName } from "./entry.ts";
export { addedAt, isAfter } from "./entry.ts";
export type { Readiness } from "./health.ts";
export { DEFAULT_NAMESPACE, DRAINS_QUEUE, WRITES_QUEUE } from "./keys.ts";
export type { Link } from "./link.ts";
export type { QueueOptions } from "./options.ts";
export { queueLimits } from "./options.ts";
export type { Queue, WorkerQueue } from "./queue.ts";
export { openQueue, openWorkerQueue } from "./queue.ts";
export type { SetAsideWrite, SetAsideWrites } from "./set-aside.ts";
export { putAside } from "./set-aside.ts";
export { beat, leaveFleet } from "./steps/beat.ts";
export type { Casualties, Mark } from "./steps/claim.ts";
export { claimFile } from "./steps/claim.ts";
export type { Settlement, Window } from "./steps/exchange.ts";
export { exchangeEntries } from "./steps/exchange.ts";
export { noteTrial } from "./steps/note-trial.ts";
export { releaseFile } from "./steps/release.ts";
export type { WakeUp } from "./wake-up.ts";
export { listenForWakeUps } from "./wake-up.ts";
