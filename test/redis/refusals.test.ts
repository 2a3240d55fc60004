import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { eventually, numbered, startFleet } from "../fleet/fleet.ts";

test("jobs that are committed complete, and writes land once, through brief NOREPLICAS refusals", async () => {
  const fleet = await startFleet();
  const [plain, producer] = [fleet.plainQueue(), await fleet.producer()];
  const lines = numbered(4000);
  await plain.addBulk(lines.map((text) => ({ name: "append", data: { path: "plain", text } })));
  await fleet.worker();
  const writes = [];
  while ((await plain.getJobCountByTypes("completed", "failed")) < lines.length) {
    for (const replicas of [1, 0]) {
      await fleet.redis.call("CONFIG", "SET", "min-replicas-to-write", replicas);
      writes.push(producer.append("library", `${writes.length}\n`, { atomic: writes.length % 3 === 0 }));
      await delay(replicas ? 10 : 40);
    }
  }
  expect(await plain.getFailedCount()).toBe(0);
  expect((await fleet.read("plain")).split(/(?<=\n)/).sort()).toEqual(lines.sort());
  await Promise.all(writes);
  expect(await fleet.read("library")).toBe(numbered(writes.length).join(""));
  expect(await fleet.redis.call("INFO", "errorstats")).toMatch(/errorstat_NOREPLICAS/);
});

test.each([
  ["is down", (redis) => redis.kill(), (redis) => redis.start()],
  ["is silent", (redis) => redis.pause(), (redis) => redis.resume()],
  [
    "refuses writes",
    (redis) => redis.call("REPLICAOF", "127.0.0.1", redis.port),
    (redis) => redis.call("REPLICAOF", "NO", "ONE"),
  ],
])("while Redis %s, a wait for a lease ends by its waitMs, and leaves no holder", async (_, fail, heal) => {
  const fleet = await startFleet();
  await fleet.worker();
  const producer = await fleet.producer();
  await fail(fleet.redis);
  // The limit of last resort, 30 s later, has another message.
  await expect(producer.lease("a", { waitMs: 1500 })).rejects.toMatchObject({
    code: "TIMEOUT",
    message: expect.stringMatching(/the wait for a lease ended with no answer: Redis at/),
  });
  await heal(fleet.redis);
  await eventually(() => producer.lease("a", { waitMs: 0 }));
});
