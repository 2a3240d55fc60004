import { type Batch, encodeBatch, randomId } from "@untorn/protocol";
import { encodeBundle } from "@untorn/queue";
import { Queue } from "bullmq";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import {
  allergic,
  batchOf,
  eventually,
  finished,
  inboxEntriesAdded,
  numbered,
  RECEIVER,
  startFleet,
  untilDirect,
} from "./fleet.ts";

/** A fleet whose one worker is the receiver, and a producer that knows it. */
async function directFleet(options?: { backlogEntries: number; busyAfterMs: number }) {
  const fleet = await startFleet();
  const worker = await fleet.worker();
  const producer = await fleet.producer(options);
  await untilDirect([fleet.redis], producer);
  return { fleet, worker, producer, added: () => inboxEntriesAdded([fleet.redis]) };
}

test("writes to many files leave in one message, and Redis stores none of them", async () => {
  const { fleet, producer, added } = await directFleet();
  const spy = new Redis(fleet.redis.url);
  onTestFinished(() => spy.disconnect());
  const bundles: Buffer[] = [];
  spy.on("pmessageBuffer", (_pattern, _channel, message: Buffer) => message.includes("many/") && bundles.push(message));
  await spy.psubscribe("*:bundles:*");

  const before = await added();
  const lines = numbered(50);
  const receipts = await Promise.all(lines.map((line, index) => producer.append(`many/${index}`, line)));
  expect(await Promise.all(receipts.map(({ path }) => fleet.read(path)))).toEqual(lines);
  await spy.ping();
  expect(bundles).toHaveLength(1);
  expect(await added()).toBe(before);
});

test("slow work, large writes and jobs go through inboxes, where any worker may take them", async () => {
  const { producer, added } = await directFleet();
  const before = await added();
  await producer.rewrite("a", "x".repeat(100_000));
  await producer.append("a", "y", { atomic: true });
  await producer.edit("a", [{ op: "replace", find: "y", with: "z" }]);
  await (await producer.submit({ op: "append", path: "a", data: "!" })).wait();
  expect(await added()).toBeGreaterThanOrEqual(before + 4);
});

test("a write does not overtake a job that another client had accepted before it", async () => {
  const { fleet, producer } = await directFleet();
  const drains = new Queue("drains-v1", { connection: { url: fleet.redis.url }, prefix: "{untorn}" });
  onTestFinished(() => drains.close());
  // The job now waits for a sweep, which leaves a later write time to pass it.
  await drains.pause();
  await (await fleet.producer()).submit({ op: "append", path: "a", data: "first\n" });
  await Promise.all([producer.append("bystander", "x"), producer.append("a", "second\n")]);
  expect([await fleet.read("a"), await fleet.read("bystander")]).toEqual(["first\nsecond\n", "x"]);
});

test("a write that meets a lease moves to its inbox, says what it waits for, and keeps its place in line", async () => {
  const { fleet, producer } = await directFleet();
  const [other, queue] = [await fleet.producer(), await fleet.queue()];
  const lease = await other.lease("a", { ttlMs: 600_000, holder: "Ada" });
  const write = producer.append("a", "waited\n");
  await eventually(async () => {
    expect((await queue.overview()).backlog).toMatchObject([{ path: "a", holdUp: expect.stringContaining("Ada") }]);
  });
  const next = other.lease("a");
  await producer.append("free", "x");
  await lease.release();
  await next;
  expect(await fleet.read("a")).toBe("waited\n");
  expect(await write).toMatchObject({ version: 1 });
});

test("a write that meets a lease and then a full backlog is refused with BUSY, and never lands", async () => {
  const { fleet, producer } = await directFleet({ backlogEntries: 1, busyAfterMs: 0 });
  const [other, queue] = [await fleet.producer(), await fleet.queue()];
  const lease = await other.lease("a", { ttlMs: 600_000 });
  const waiting = other.append("a", "waited\n");
  await eventually(async () => expect((await queue.overview()).backlog[0]?.holdUp).toBeDefined());
  await expect(producer.append("a", "refused\n")).rejects.toMatchObject({ code: "BUSY", mayApply: false });
  await lease.release();
  await waiting;
  await producer.append("a", "later\n");
  expect(await fleet.read("a")).toBe("waited\nlater\n");
});

test("small writes go on while Redis is full", async () => {
  const { fleet, producer } = await directFleet();
  await fleet.redis.call("CONFIG", "SET", "maxmemory", "1");
  expect(await producer.append("a", "x")).toMatchObject({ version: 1 });
});

test.each([
  ["killed", "POISON\n"],
  ["paused", "FREEZE\n"],
])("when the receiver is %s, another takes over, and each write lands once and in order", async (_, word) => {
  const fleet = await startFleet();
  const first = await fleet.workerProcess({ env: allergic });
  const producer = await fleet.producer();
  await untilDirect([fleet.redis], producer);
  const receiver = await fleet.redis.call("HGET", RECEIVER, "worker");
  const paths = ["a", "b", "c", "d"];
  const linesOf = (path: string) => numbered(20).with(10, path === "a" ? word : "10\n");
  const writing = paths.map(async (path) => {
    for (const line of linesOf(path)) await producer.append(path, line);
  });
  await (word === "POISON\n" ? first.ended : first.printed(/frozen/));
  await fleet.worker();
  await Promise.all(writing);
  await untilDirect([fleet.redis], producer);
  expect(await fleet.redis.call("HGET", RECEIVER, "worker")).not.toBe(receiver);

  if (word === "FREEZE\n") {
    first.resume();
    expect(await first.stop()).toMatchObject({ code: 0 });
  }
  for (const path of paths) expect(await fleet.read(path)).toBe(linesOf(path).join(""));
});

test("a receiver that closes answers or returns what it has, and leaves no mark", async () => {
  const { fleet, worker, producer } = await directFleet();
  const lines = numbered(30);
  const writes = lines.map((line, index) => producer.append(`f${index}`, line));
  await Promise.race(writes);
  await worker.close();
  expect(await fleet.redis.call("EXISTS", RECEIVER)).toBe(0);
  await fleet.worker();
  expect(await Promise.all(writes.map(async (write) => fleet.read((await write).path)))).toEqual(lines);
});

test("a receiver takes no writes once the fleet is bound to another root", async () => {
  const { fleet, producer, added } = await directFleet();
  const before = await added();
  const ours = String(await fleet.redis.call("GETSET", "{untorn}:v1:root", "another"));
  const write = producer.append("a", "x");
  await eventually(async () => expect(await added()).toBeGreaterThan(before));
  await expect(fleet.read("a")).rejects.toMatchObject({ code: "ENOENT" });
  await fleet.redis.call("SET", "{untorn}:v1:root", ours);
  expect(await write).toMatchObject({ version: 1 });
});

test("a receiver ignores what is not a bundle, and applies no batch that is not valid", async () => {
  const { fleet, producer } = await directFleet();
  const channel = `{untorn}:v1:bundles:${await fleet.redis.call("HGET", RECEIVER, "worker")}`;
  const bundleOf = (batch: Batch) => encodeBundle(randomId(), [{ ticket: 1, bytes: encodeBatch(batch) }]);
  const cutShort = bundleOf(batchOf("a", ["cut\n"])).subarray(0, -1);
  for (const message of ["", "rubbish", cutShort, bundleOf(batchOf("a", ["bad\n"], { settled: 7 }))]) {
    expect(await fleet.redis.call("PUBLISH", channel, message)).toBe(1);
  }
  await producer.append("a", "good\n");
  expect(await fleet.read("a")).toBe("good\n");
});

test("a plain job goes straight to the receiver, but through its inbox once a worker has stopped with it", async () => {
  const { fleet, added } = await directFleet();
  const plain = fleet.plainQueue();
  const add = () => plain.add("append", { path: "a", text: "x" });
  const before = await added();
  await finished(plain, await add());
  expect(await added()).toBe(before);

  await plain.pause();
  const again = await add();
  // BullMQ's count of the attempts that were started.
  await fleet.redis.call("HSET", `{untorn}:writes:${again.id}`, "ats", 1);
  await plain.resume();
  await finished(plain, again);
  expect(await added()).toBeGreaterThan(before);
});
