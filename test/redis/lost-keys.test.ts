import { expect, test } from "vitest";
import { eventually, fleetOn, numbered, startFleet } from "../fleet/fleet.ts";

const KEYS = ["inbox:a", "index:a", "file:a", "pending"].map((name) => `{untorn}:v1:${name}`);
/** Every choice of one or more of a file's keys. */
const CHOICES = Array.from({ length: 15 }, (_, bits) => KEYS.filter((_, at) => (bits + 1) & (1 << at)));

const SAVE = `for _, key in ipairs(KEYS) do
  if redis.call('EXISTS', key) == 1 then redis.call('COPY', key, 'saved:' .. key, 'REPLACE') end
end`;
const RESTORE = `for _, key in ipairs(KEYS) do redis.call('COPY', 'saved:' .. key, key, 'REPLACE') end`;

/** Runs `trial` for every choice side by side, each in a fleet of its own. */
async function forEachChoice(trial) {
  const { redis } = await startFleet();
  await Promise.all(
    CHOICES.map(async (choice, index) => {
      const namespace = `fleet-${index}`;
      const inFleet = (keys) => keys.map((key) => key.replace("untorn", namespace));
      const run = (script, keys) => redis.call("EVAL", script, keys.length, ...inFleet(keys));
      const fleet = await fleetOn(redis.url, { namespace });
      const [producer, queue] = [await fleet.producer(), await fleet.queue()];
      const submit = (data) => producer.submit({ op: "append", path: "a", data });
      await trial({ fleet, producer, queue, submit, choice, run }).catch((cause) => {
        throw new Error(`With ${choice.join(" and ")}: ${cause.message}`, { cause });
      });
      // Before its worker stops, or it would wait in vain to release its leases.
      await producer.close();
    }),
  );
}

/** Keeps the file's drain from ending, until the function that it gives is called. That gives the lines written. */
function keepBusy(submit) {
  let [isBusy, count] = [true, 0];
  const writing = (async () => {
    for (; isBusy; count++) {
      await (await submit("busy\n")).wait();
      await new Promise((resolve) => setTimeout(resolve, 200));
    }
    return "busy\n".repeat(count);
  })();
  writing.catch(() => {});
  return () => {
    isBusy = false;
    return writing;
  };
}

test("whichever keys vanish under writes that wait for a lease, they land once and the backlog is true", async () => {
  await forEachChoice(async ({ fleet, producer, queue, submit, choice, run }) => {
    await fleet.worker();
    const lease = await producer.lease("a", { ttlMs: 600_000 });
    const answers = [];
    for (const line of numbered(3)) answers.push((await submit(line)).wait());
    const waiting = async () => (await queue.overview()).backlog.map(({ entries, bytes }) => ({ entries, bytes }));
    const before = await eventually(async () => {
      expect((await queue.overview()).backlog).toMatchObject([{ entries: 3, holdUp: expect.any(String) }]);
      return waiting();
    });
    await run("redis.call('DEL', unpack(KEYS))", choice);
    await eventually(async () => expect(await waiting()).toEqual(before));
    await producer.breakLease(lease.id);
    await Promise.all(answers);
    expect(await fleet.read("a")).toBe(numbered(3).join(""));
    await eventually(async () => expect(await waiting()).toEqual([]));
  });
});

test("whichever keys come back to a file that stays busy, its settled entries go and nothing lands twice", async () => {
  await forEachChoice(async ({ fleet, queue, submit, choice, run }) => {
    const jobs = [];
    for (const line of numbered(3)) jobs.push(await submit(line));
    await run(SAVE, KEYS);
    await fleet.worker();
    await Promise.all(jobs.map((job) => job.wait()));
    const stop = keepBusy(submit);
    await eventually(async () => expect(await fleet.read("a")).toContain("busy"));
    await run(RESTORE, choice);
    await eventually(async () => {
      expect(await run("return redis.call('XLEN', KEYS[1])", KEYS)).toBe(0);
      expect(await run("return tonumber(redis.call('HGET', KEYS[3], 'inboxBytes') or 0)", KEYS)).toBe(0);
      expect((await queue.overview()).backlog).toEqual([]);
    });
    const busy = await stop();
    expect(await fleet.read("a")).toBe(numbered(3).join("") + busy);
    await eventually(async () => expect(await run("return redis.call('EXISTS', unpack(KEYS))", KEYS)).toBe(0));
  });
});

test("an accepted write whose producer has gone is found, though Redis has lost all but its inbox", async () => {
  const fleet = await startFleet();
  const producer = await fleet.producer();
  await producer.submit({ op: "append", path: "a", data: "x" });
  await eventually(async () => expect(await fleet.redis.call("EXISTS", "{untorn}:drains-v1:wait")).toBe(1));
  await producer.close();
  const keys = await fleet.redis.call("KEYS", "*");
  await fleet.redis.call("DEL", ...keys.filter((key) => key !== KEYS[0]));
  await fleet.worker();
  await eventually(async () => expect(await fleet.read("a")).toBe("x"));
});

test("after Redis restarts from an older RDB file, a busy file's settled entries go", async () => {
  const fleet = await startFleet();
  await fleet.worker();
  const [producer, queue] = [await fleet.producer(), await fleet.queue()];
  const submit = (data) => producer.submit({ op: "append", path: "a", data });
  const lease = await producer.lease("a", { ttlMs: 600_000 });
  const job = await submit("first\n");
  await fleet.redis.call("SAVE");
  await producer.breakLease(lease.id);
  await job.wait();
  const stop = keepBusy(submit);
  await eventually(async () => expect(await fleet.read("a")).toContain("busy"));
  await fleet.redis.restart();
  await eventually(async () => {
    expect(await queue.survey()).toMatchObject({ flow: { state: "flowing" }, workload: { backlog: [] } });
  });
  const busy = await stop();
  expect(await fleet.read("a")).toBe(`first\n${busy}`);
});
