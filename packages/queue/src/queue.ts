import type { Overview, Transport, Workload } from "@untorn/protocol";
import { DrainJobs } from "./drain-jobs.ts";
import { checkRoot, type Readiness, readinessOf, warningsOf } from "./health.ts";
import { Link } from "./link.ts";
import type { QueueOptions } from "./options.ts";
import { overviewOf, surveyOf } from "./overview.ts";
import { type SetAsideWrites, setAsideWrites } from "./set-aside.ts";
import { QueueTransport } from "./transport.ts";

/** A fleet, as a producer or an operator sees it. */
export interface Queue {
  /** Closing the transport closes the queue. */
  readonly transport: Transport;
  /**
   * Sends a batch whose client is in another process. `transport.send` takes it that it sees all of a client's
   * batches, in order, and so that any earlier one is settled. This takes nothing for granted.
   */
  readonly relay: Transport["send"];
  /**
   * Binds the fleet to this root, or rejects with `WRONG_ROOT` if it serves another. From then on `ready` checks the
   * same, and binds it again if Redis has lost its data.
   */
  checkRoot(rootId: string): Promise<void>;
  /** Settings of Redis under which accepted writes can be lost, each with its remedy. */
  warnings(): Promise<string[]>;
  /** Whether work can flow: Redis answers and takes writes, and a worker is alive. Never rejects. */
  ready(): Promise<Readiness>;
  overview(): Promise<Workload>;
  /** `ready` and `overview` as one, for an operator. Never rejects. */
  survey(): Promise<Overview>;
  readonly setAside: SetAsideWrites;
  close(): Promise<void>;
}

/** What a worker needs beside the queue. */
export interface WorkerQueue extends Queue {
  readonly link: Link;
  readonly drainJobs: DrainJobs;
}

/** Rejects with `UNAVAILABLE` if Redis cannot be reached now. Later outages are waited out. */
export function openQueue(url: string, options: QueueOptions = {}): Promise<Queue> {
  return open(url, options, "producer");
}

export function openWorkerQueue(url: string, options: QueueOptions = {}): Promise<WorkerQueue> {
  return open(url, options, "worker");
}

async function open(url: string, options: QueueOptions, role: "producer" | "worker"): Promise<WorkerQueue> {
  const link = await Link.open(url, options);
  const drainJobs = new DrainJobs(link);
  // What a worker sends is plain jobs that are in Redis already, and must move on for a full Redis to empty.
  const transport = new QueueTransport(link, drainJobs, options, role === "worker");
  try {
    await transport.listen();
  } catch (error) {
    link.close();
    throw error;
  }
  let checkedRoot: string | undefined;
  return {
    link,
    drainJobs,
    transport,
    relay: (batch, listener) => transport.relay(batch, listener),
    async checkRoot(rootId) {
      await checkRoot(link, rootId);
      checkedRoot = rootId;
    },
    warnings: () => warningsOf(link),
    ready: () => readinessOf(link, checkedRoot),
    overview: () => overviewOf(link),
    survey: () => surveyOf(link, readinessOf(link, checkedRoot)),
    setAside: setAsideWrites(link, drainJobs),
    close: () => transport.close(),
  };
}
