import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connectFleet, connectQueue, type Writer } from "@untorn/client";
import { type Batch, type Outcome, type Request, randomId, type Transport } from "@untorn/protocol";
import type { QueueOptions } from "@untorn/queue";
import { startWorker, type WorkerOptions } from "@untorn/worker";
import { Queue as BullQueue, type Job } from "bullmq";
import { type Cluster, Redis } from "ioredis";
import { pino } from "pino";
import { expect, onTestFinished, vi } from "vitest";
import { type ServiceOptions, spawnWorker } from "../support/cli.ts";
import { type RedisOptions, startRedis, type TestRedis } from "../support/redis.ts";

/** Retries `check` until it stops throwing. */
export function eventually<T>(check: () => T | Promise<T>): Promise<T> {
  return vi.waitFor(check, { timeout: 60_000, interval: 20 });
}

export async function scratchFolder(): Promise<string> {
  const folder = await mkdtemp(join(tmpdir(), "untorn-fleet-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

export function numbered(count: number, from = 0): string[] {
  return Array.from({ length: count }, (_, index) => `${from + index}\n`);
}

/** A root and its fleet on `url`. Whatever it starts is ended with the test, the last first. */
export async function fleetOn(url: string, shared: Pick<QueueOptions, "namespace" | "tls"> = {}) {
  const root = await scratchFolder();
  const log: string[] = [];
  const closedWithTest = <T extends { close(): Promise<void> }>(part: T): T => {
    onTestFinished(() => part.close());
    return part;
  };
  return {
    root,
    /** What the workers in this process have logged. */
    log,
    read: (path: string) => readFile(join(root, path), "utf8"),
    producer: async (options?: QueueOptions) => closedWithTest(await connectQueue(url, { ...shared, ...options })),
    queue: async (options?: QueueOptions) => closedWithTest(await connectFleet(url, { ...shared, ...options })),

    async worker(options?: Partial<WorkerOptions>) {
      const logger = pino({}, { write: (line) => void log.push(line) });
      return closedWithTest(await startWorker({ root, redis: url, logger, ...shared, ...options }));
    },

    async workerProcess(options?: Partial<ServiceOptions>) {
      const worker = await spawnWorker({ root, redis: url, namespace: shared.namespace, ...options });
      onTestFinished(async () => void (await worker.kill()));
      return worker;
    },

    plainQueue(connection: Redis | Cluster = new Redis(url, { tls: shared.tls })) {
      connection.on("error", () => {});
      onTestFinished(() => connection.disconnect());
      const queue = new BullQueue("writes", { connection, prefix: `{${shared.namespace ?? "untorn"}}` });
      queue.on("error", () => {});
      return closedWithTest(queue);
    },
  };
}

/** A fleet with a Redis of its own. */
export async function startFleet(options?: RedisOptions) {
  const redis = await startRedis(options);
  onTestFinished(() => redis.stop());
  return { redis, ...(await fleetOn(redis.url, redis.ca ? { tls: { ca: redis.ca.pem } } : {})) };
}

export const RECEIVER = "{untorn}:v1:receiver";

/** How many batches have ever gone into an inbox on these nodes. */
export async function inboxEntriesAdded(nodes: readonly TestRedis[]): Promise<number> {
  const stats = await Promise.all(nodes.map((node) => node.call("INFO", "commandstats")));
  // BullMQ uses XADD too. This command is run once for each entry, and otherwise only to set a write aside.
  return stats.reduce<number>(
    (sum, each) => sum + Number(/cmdstat_hsetnx:calls=(\d+)/.exec(String(each))?.[1] ?? 0),
    0,
  );
}

/** Writes until the root has a receiver, and the producer's writes go straight to it. */
export function untilDirect(nodes: readonly TestRedis[], producer: Writer): Promise<void> {
  return eventually(async () => {
    const before = await inboxEntriesAdded(nodes);
    await producer.append("warm-up", "x");
    expect(await inboxEntriesAdded(nodes)).toBe(before);
  });
}

/** The job as it is once it has completed or failed. */
export function finished(queue: BullQueue, { id }: Job): Promise<Job> {
  return eventually(async () => {
    const job = await queue.getJob(String(id));
    if (!job?.finishedOn) throw new Error(`Job ${id} has not finished.`);
    return job;
  });
}

export function batchOf(path: string, texts: string[], fields: Partial<Batch> = {}): Batch {
  const requests = texts.map((body): Request => ({ op: "append", body }));
  return { path, client: randomId(), first: 1, settled: 0, sentAt: Date.now(), requests, ...fields };
}

/** Sends a batch as it is, below the client. */
export function send(transport: Transport, batch: Batch) {
  let accept = () => {};
  let delivery!: ReturnType<Transport["send"]>;
  const accepted = new Promise<void>((resolve) => {
    accept = resolve;
  });
  const outcomes = new Promise<readonly Outcome[]>((answered, failed) => {
    delivery = transport.send(batch, { accepted: accept, answered, failed });
  });
  outcomes.catch(() => {});
  return { accepted, outcomes, delivery };
}

/** The environment of a worker that dies at "POISON", freezes once at "FREEZE", and fails at "FAIL errno file". */
export const allergic = { NODE_OPTIONS: `--import=${new URL("allergy.js", import.meta.url)}` };
