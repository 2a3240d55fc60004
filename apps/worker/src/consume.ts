import type { Link } from "@untorn/queue";
import { type Processor, Worker, type WorkerOptions } from "bullmq";

/** BullMQ would wait 15 s after an error. */
const RETRY_MS = 200;
/** A dead worker's jobs run again after the lock's time and one check at most. */
const LOCK_MS = 2500;
const STALL_CHECK_MS = 1000;

/** Runs the jobs of one of the fleet's BullMQ queues, through any outage. */
export async function consume(
  link: Link,
  queue: string,
  processor: Processor<unknown>,
  options: Omit<WorkerOptions, "connection"> = {},
): Promise<Worker> {
  const worker = new Worker(queue, processor, {
    connection: await link.connectPatiently(),
    prefix: link.keys.tag,
    // It would print its own warning about eviction. The link has checked the version.
    skipVersionCheck: true,
    runRetryDelay: RETRY_MS,
    lockDuration: LOCK_MS,
    stalledInterval: STALL_CHECK_MS,
    // Running a job again is always safe, so no number of stalls is a reason to lose one.
    maxStalledCount: Number.MAX_SAFE_INTEGER,
    ...options,
  });
  // The heartbeat reports outages. These errors carry their commands, and so passwords and users' data.
  worker.on("error", () => {});
  return worker;
}
