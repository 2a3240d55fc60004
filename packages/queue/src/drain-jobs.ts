import { Queue } from "bullmq";
import { DRAINS_QUEUE } from "./keys.ts";
import type { RedisSession } from "./session.ts";

interface DrainJobData {
  readonly path: string;
}

/** Nobody reads this queue's events. */
const EVENTS_KEPT = 100;

/** Asks for a worker to drain a file. BullMQ picks the worker, and keeps one waiting job for each file. */
export class DrainJobs {
  readonly #queue: Queue<DrainJobData>;

  constructor(session: RedisSession) {
    this.#queue = new Queue(DRAINS_QUEUE, {
      connection: session.redis,
      prefix: session.keys.tag,
      // With these two, BullMQ's one-time start cannot be caught by an outage.
      skipVersionCheck: true,
      skipWaitingForReady: true,
      streams: { events: { maxLen: EVENTS_KEPT } },
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
    });
    this.#queue.on("error", () => {});
  }

  /** Never rejects: a file whose job is lost is still pending, and a worker's sweep finds it. */
  async add(path: string): Promise<void> {
    await this.#queue.add("drain", { path }, { deduplication: { id: path, keepLastIfActive: true } }).catch(() => {});
  }

  /** Removes the file's job, if it still waits. Never rejects: a job that is left finds nothing to do. */
  async withdraw(path: string): Promise<void> {
    const removing = this.#queue.getDeduplicationJobId(path).then((id) => (id ? this.#queue.remove(id) : 0));
    await removing.catch(() => {});
  }
}
