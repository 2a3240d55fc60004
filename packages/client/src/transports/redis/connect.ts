import type { LocalRoot, Queue, QueueOptions } from "@untorn/queue";
import type { RedisTransport } from "./transport.ts";

/** A fleet's queue, and a transport that writes to it. Closing either closes both. */
export interface Fleet extends Queue {
  readonly transport: RedisTransport;
}

/** Rejects with `UNAVAILABLE` if Redis cannot be reached now. Later outages are waited out. */
export async function connectFleet(
  url: string,
  options: QueueOptions = {},
  role: "producer" | "worker" = "producer",
): Promise<Fleet> {
  // BullMQ and ioredis take time and memory to load, and a program with no fleet needs neither.
  const [{ openQueue }, { RedisTransport }] = await Promise.all([import("@untorn/queue"), import("./transport.ts")]);
  const queue = await openQueue(url, options);
  // What a worker sends is plain jobs that are in Redis already, and must move on for a full Redis to empty.
  const transport = new RedisTransport(queue.session, queue.drainJobs, options, role === "worker");
  try {
    await transport.listen();
  } catch (error) {
    await queue.close();
    throw error;
  }
  async function joinRoot(root: LocalRoot): Promise<void> {
    await queue.joinRoot(root);
    // A plain job is for whichever root the fleet has, and not for that of the worker which passes it on.
    if (role !== "worker") transport.writeOnlyTo(root.name);
  }
  return { ...queue, transport, joinRoot, close: () => transport.close() };
}
