import { encodeBatch, limits, newLeaseId, randomId } from "@untorn/protocol";
import { Queue } from "bullmq";
import { describe, expect, onTestFinished, test } from "vitest";
import { batchOf, eventually, numbered, send, startFleet } from "./fleet.ts";

describe("inboxes", () => {
  test("each producer's writes land once and in its order, whichever worker takes the file", async () => {
    const fleet = await startFleet();
    await Promise.all([fleet.worker(), fleet.worker()]);
    const paths = ["a.log", "deep/b.log", "{odd}, name\n.log"];
    const producers = await Promise.all([fleet.producer(), fleet.producer()]);
    const writes = [];
    for (const line of numbered(600)) {
      for (const [who, producer] of producers.entries()) {
        for (const path of paths) writes.push(producer.append(path, `${who}:${line}`));
      }
      if (line.endsWith("0\n")) await new Promise(setImmediate);
    }
    await Promise.all(writes);
    for (const path of paths) {
      const lines = (await fleet.read(path)).split(/(?<=\n)/);
      for (const who of [0, 1]) {
        expect(lines.filter((line) => line.startsWith(`${who}:`))).toEqual(numbered(600).map((n) => `${who}:${n}`));
      }
    }
  });

  test("a submitted write outlives its producer, and its job goes from pending to its outcome", async () => {
    const fleet = await startFleet();
    const producer = await fleet.producer();
    const good = await producer.submit({ op: "append", path: "a", data: "one\n" });
    const bad = await producer.submit({ op: "rewrite", path: "a", data: "two\n", ifAbsent: true });
    await producer.close();

    const other = await fleet.producer();
    expect(await other.job(good.id)).toEqual({ id: good.id, state: "pending" });
    await fleet.worker();
    await eventually(async () => expect(await other.job(bad.id)).toMatchObject({ state: "refused" }));
    expect(await other.job(good.id)).toMatchObject({ state: "committed", receipt: { version: 1, size: 4 } });
    expect(await fleet.read("a")).toBe("one\n");
    await expect(other.job(randomId())).rejects.toMatchObject({ code: "NOT_FOUND" });
  });

  test("an entry whose drain job was never made is swept up", async () => {
    const fleet = await startFleet();
    const sent = send((await fleet.queue()).transport, batchOf("a", ["one\n"]));
    const waiting = "{untorn}:drains-v1:wait";
    await eventually(async () => expect(await fleet.redis.call("DEL", waiting)).toBe(1));
    await fleet.worker();
    expect(await sent.outcomes).toMatchObject([{ kind: "committed" }]);
  });

  test("a file that is swept up before its job reaches a worker leaves no job behind", async () => {
    const fleet = await startFleet();
    const jobs = new Queue("drains-v1", { connection: { url: fleet.redis.url }, prefix: "{untorn}" });
    onTestFinished(() => jobs.close());
    await jobs.pause();
    const sent = send((await fleet.queue()).transport, batchOf("a", ["one\n"]));
    await eventually(async () => expect(await jobs.count()).toBe(1));
    await fleet.worker();
    expect(await sent.outcomes).toMatchObject([{ kind: "committed" }]);
    await eventually(async () => expect(await jobs.count()).toBe(0));
  });

  test("a batch that is delivered again, to another worker, gets its first receipts", async () => {
    const fleet = await startFleet();
    const { transport } = await fleet.queue();
    const batch = batchOf("a", ["one\n", "two\n"]);
    const worker = await fleet.worker();
    const first = await send(transport, batch).outcomes;
    await worker.close();
    await fleet.worker();
    expect(await send(transport, batch).outcomes).toEqual(first);
    expect(await fleet.read("a")).toBe("one\ntwo\n");
  });

  test("an answer that pub/sub lost is fetched again", async () => {
    const fleet = await startFleet();
    const batch = batchOf("a", ["one\n"]);
    const sent = send((await fleet.queue()).transport, batch);
    await sent.accepted;
    // The same entry, with nobody to answer to.
    const swap = `local id = redis.call('XRANGE', KEYS[1], '-', '+')[1][1]
      redis.call('DEL', KEYS[1])
      redis.call('XADD', KEYS[1], id, 'batch', ARGV[1])`;
    await fleet.redis.call("EVAL", swap, 1, "{untorn}:v1:inbox:a", encodeBatch(batch));
    await fleet.worker();
    expect(await sent.outcomes).toMatchObject([{ receipt: { version: 1 } }]);
    expect(await fleet.read("a")).toBe("one\n");
  });

  test("a batch is not accepted while one that was given up would leave a gap before it", async () => {
    const fleet = await startFleet();
    const queue = await fleet.queue();
    const client = randomId();
    const [one, two, three] = [1, 2, 3].map((first) =>
      send(queue.transport, batchOf("a", [`${first}\n`], { client, first })),
    );
    two?.delivery.abandon();
    await one?.accepted;
    await fleet.worker();
    await three?.accepted;
    await queue.close();
    await eventually(async () => expect(await fleet.read("a")).toBe("1\n3\n"));
  });

  test("a write of the largest size passes through Redis, and one byte more is refused", async () => {
    const fleet = await startFleet();
    await fleet.worker();
    const producer = await fleet.producer();
    const size = limits.inlineWriteBytes;
    expect(await producer.rewrite("big", Buffer.alloc(size, "x"))).toMatchObject({ size });
    await expect(producer.rewrite("big", Buffer.alloc(size + 1))).rejects.toMatchObject({ code: "TOO_LARGE" });
  });

  test("a full backlog refuses with BUSY, loses nothing that was accepted, and takes writes again later", async () => {
    const fleet = await startFleet();
    const producer = await fleet.producer({ backlogEntries: 2, busyAfterMs: 0 });
    const jobs = [];
    for (const data of ["1\n", "2\n"]) jobs.push(await producer.submit({ op: "append", path: "a", data }));
    await expect(producer.append("a", "3\n")).rejects.toMatchObject({ code: "BUSY", mayApply: false });
    expect((await (await fleet.queue()).overview()).backlog).toMatchObject([{ path: "a", entries: 2 }]);
    await fleet.worker();
    await Promise.all(jobs.map((job) => job.wait()));
    await producer.append("a", "4\n");
    expect(await fleet.read("a")).toBe("1\n2\n4\n");
  });

  test("a timeout says that no worker runs, and that the write may still land", async () => {
    const fleet = await startFleet();
    const producer = await fleet.producer();
    await eventually(() =>
      expect(producer.append("a", "x", { timeoutMs: 700 })).rejects.toMatchObject({
        code: "TIMEOUT",
        mayApply: true,
        message: expect.stringContaining("no worker is running"),
      }),
    );
  });

  test.each([
    ["bytes that are no batch", Buffer.from("rubbish"), /format/],
    ["a path out of the root", encodeBatch(batchOf("../out", ["x"])), /"\.\." is not allowed/],
    ["another file's batch", encodeBatch(batchOf("b", ["x"])), /inbox of "a"/],
  ])("an entry with %s is set aside, and its file moves on", async (_, bytes, reason) => {
    const fleet = await startFleet();
    await fleet.redis.call("XADD", "{untorn}:v1:inbox:a", "*", "batch", bytes);
    await fleet.worker();
    await (await fleet.producer()).append("a", "good\n");
    expect(await fleet.read("a")).toBe("good\n");
    const { setAside } = await fleet.queue();
    await eventually(async () => {
      expect(await setAside.list()).toMatchObject([{ path: "a", reason: expect.stringMatching(reason) }]);
    });
  });
});

describe("sharing a worker", () => {
  test("a file that is never quiet starves no other", async () => {
    const fleet = await startFleet();
    await fleet.worker({ concurrency: 1 });
    const producer = await fleet.producer();
    let written = 0;
    let going = true;
    // Jobs always go through inboxes, and so need the worker's one slot.
    const write = async (path: string) => (await producer.submit({ op: "append", path, data: "x" })).wait();
    await write("busy");
    const busy = (async () => {
      for (; going; written++) await write("busy");
    })();
    await Promise.all(["a", "b", "c"].map(write));
    going = false;
    await busy;
    expect(await fleet.read("busy")).toHaveLength(written + 1);
  });

  test("writes that wait for a lease hold up neither its holder nor other files", async () => {
    const fleet = await startFleet();
    await fleet.worker({ concurrency: 1 });
    const queue = await fleet.queue();
    const lease = newLeaseId("a");
    const acquire = { op: "acquire", lease, mode: "exclusive", ttlMs: 600_000, waitMs: 0, holder: "Ada" } as const;
    await send(queue.transport, batchOf("a", [], { requests: [acquire] })).outcomes;
    // More than a worker reads ahead.
    const blocked = [1, 2, 3, 4].map(() => send(queue.transport, batchOf("a", ["b".repeat(3_000_000)])));
    await Promise.all(blocked.map((sent) => sent.accepted));
    await eventually(() => expect(blocked[0]?.delivery.holdUp()).toContain("Ada"));

    await send(queue.transport, batchOf("other", ["x"])).outcomes;
    const requests = [{ op: "append", body: "holder", lease } as const, { op: "release", lease } as const];
    await send(queue.transport, batchOf("a", [], { requests })).outcomes;
    await Promise.all(blocked.map((sent) => sent.outcomes));
    expect((await fleet.read("a")).replace(/b+/, (run) => `+${run.length}`)).toBe("holder+12000000");
  });

  test("a worker that joins later gets its share of files that are never quiet", async () => {
    const fleet = await startFleet();
    await fleet.worker();
    const [producer, queue] = [await fleet.producer(), await fleet.queue()];
    const write = async (path: string) => (await producer.submit({ op: "append", path, data: "x" })).wait();
    const writeAll = () => Promise.all(numbered(8).map((name) => write(name.trim())));
    await writeAll();
    await fleet.worker();
    await eventually(async () => {
      await writeAll();
      const { workers } = await queue.overview();
      expect(workers[1]?.files).toBeGreaterThanOrEqual(3);
    });
  });
});

test("Redis holds no more after any number of files, writes and producers, but for jobs that expire", async () => {
  const fleet = await startFleet();
  const worker = await fleet.worker({ concurrency: 8 });
  const producer = await fleet.producer();
  await Promise.all(numbered(40).map((name) => producer.append(`files/${name.trim()}`, name)));
  const job = await producer.submit({ op: "append", path: "a", data: "x" });
  await job.wait();
  await producer.close();

  const keys = async () => ((await fleet.redis.call("KEYS", "*")) as string[]).sort();
  const isBullsOwn = (key: string) => /^\{untorn\}:(drains-v1|writes):(meta|id|events|marker|stalled-check)$/.test(key);
  const ours = async () =>
    (await keys()).filter((key) => !isBullsOwn(key)).map((key) => key.replace("{untorn}:v1:", ""));
  await eventually(async () =>
    expect(await ours()).toEqual(["alive", `job:${job.id}`, "receiver", "root", "root-copy", "workers"]),
  );
  await worker.close();
  expect(await ours()).toEqual([`job:${job.id}`, "root", "root-copy"]);
  expect(await fleet.redis.call("TTL", `{untorn}:v1:job:${job.id}`)).toSatisfy((ttl: number) => ttl > 0 && ttl <= 3600);
  expect(await fleet.redis.call("HGET", "{untorn}:drains-v1:meta", "opts.maxLenEvents")).toBe("100");
});
