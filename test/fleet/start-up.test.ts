import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { inspect } from "node:util";
import { connectQueue } from "@untorn/client";
import { Cluster } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { startRedisCluster } from "../support/redis.ts";
import { eventually, finished, fleetOn, numbered, scratchFolder, startFleet, untilDirect } from "./fleet.ts";

test("start-up names a Redis that evicts and one that forgets", async () => {
  const fleet = await startFleet({ config: { "maxmemory-policy": "allkeys-lru" } });
  await fleet.worker();
  expect(fleet.log.join("")).toMatch(/allkeys-lru.*noeviction.*appendonly yes/s);
});

test("a worker refuses a root that it cannot write, and options that make no sense", async () => {
  const fleet = await startFleet();
  // Permissions would not stop the superuser. A file in the way stops anyone.
  await writeFile(join(fleet.root, ".untorn"), "");
  await expect(fleet.worker()).rejects.toMatchObject({
    name: "UntornError",
    message: expect.stringContaining(fleet.root),
  });
  for (const options of [{ concurrency: 0 }, { closeTimeoutMs: -1 }, { namespace: "a}b" }]) {
    await expect(fleet.worker(options)).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
  }
  await eventually(async () => expect(await fleet.redis.call("INFO", "clients")).toMatch(/connected_clients:1\s/));
});

test("a worker with another root is refused, and one that finds the fleet rebound takes no writes", async () => {
  const fleet = await startFleet();
  const worker = await fleet.worker();
  await expect(fleet.worker({ root: await scratchFolder() })).rejects.toMatchObject({ code: "WRONG_ROOT" });

  const ours = String(await fleet.redis.call("GETSET", "{untorn}:v1:root", "another"));
  const job = await (await fleet.producer()).submit({ op: "append", path: "a", data: "x" });
  expect(await worker.ready()).toEqual({ ready: false, reason: expect.stringContaining("serves the root with id") });
  await eventually(() => expect(fleet.log.at(-1)).toContain("work cannot flow"));
  await expect(fleet.read("a")).rejects.toMatchObject({ code: "ENOENT" });
  await fleet.redis.call("SET", "{untorn}:v1:root", ours);
  expect(await job.wait()).toMatchObject({ version: 1 });
});

test("fleets in two namespaces share a Redis and nothing else", async () => {
  const { redis } = await startFleet();
  const names = ["red", "blue"];
  const fleets = await Promise.all(names.map((namespace) => fleetOn(redis.url, { namespace })));
  await Promise.all(fleets.map((fleet) => fleet.worker()));
  for (const [index, fleet] of fleets.entries()) {
    await (await fleet.producer()).append("a", `${names[index]} `);
    const plain = fleet.plainQueue();
    await finished(plain, await plain.add("append", { path: "a", text: names[index] }));
  }
  expect(await Promise.all(fleets.map((fleet) => fleet.read("a")))).toEqual(["red red", "blue blue"]);
  expect(((await redis.call("KEYS", "*")) as string[]).filter((key) => !/^\{(red|blue)\}:/.test(key))).toEqual([]);
});

test("a password works, and is in no log or error, whatever goes wrong", async () => {
  const fleet = await startFleet({ password: "s3cret/p@ss" });
  const worker = await fleet.workerProcess();
  const producer = await fleet.producer();
  await producer.append("a", "x");

  const { port } = fleet.redis;
  const refusal = (url: string) => connectQueue(url).catch((error) => error);
  const errors = [
    await refusal(`redis://:s3cret-wrong@127.0.0.1:${port}`),
    await refusal(`redis://127.0.0.1:${port}`),
    await refusal(`redis://:s3cret/p@ss@127.0.0.1:${port}`),
    await refusal(`http://:s3cret@127.0.0.1:${port}`),
  ];
  await fleet.redis.kill();
  errors.push(await refusal(fleet.redis.url));
  errors.push(await producer.append("a", "y", { timeoutMs: 50 }).catch((error) => error));
  await worker.printed(/work cannot flow/);
  expect(errors.map((error) => error.code)).toEqual([
    ...["UNAUTHORIZED", "UNAUTHORIZED", "INVALID_ARGUMENT", "INVALID_ARGUMENT", "UNAVAILABLE", "TIMEOUT"],
  ]);
  const { stdout, stderr, code } = await worker.stop();
  expect(code).toBe(0);
  expect(inspect(errors, { depth: 10, showHidden: true }) + stdout + stderr).not.toContain("s3cret");
});

test("TLS carries both ways in, and a certificate that is not trusted is refused", async () => {
  const fleet = await startFleet({ tls: true, password: "secret" });
  await fleet.worker();
  await (await fleet.producer()).append("a", "1");
  const plain = fleet.plainQueue();
  await finished(plain, await plain.add("append", { path: "a", text: "2" }));
  expect(await fleet.read("a")).toBe("12");
  await expect(connectQueue(fleet.redis.url)).rejects.toMatchObject({
    code: "UNAVAILABLE",
    message: expect.stringContaining("certificate"),
  });
});

test("a cluster of three nodes is found from one URL, and serves a fleet on each node, through a restart", async () => {
  const cluster = await startRedisCluster();
  onTestFinished(() => cluster.stop());
  const lines = numbered(200);
  const producers = [];
  // These three hash to the three nodes' slots.
  for (const namespace of ["b", "c", "a"]) {
    const fleet = await fleetOn(cluster.url, { namespace });
    await fleet.worker();
    const producer = await fleet.producer();
    await Promise.all(lines.map((line) => producer.append("log", line)));
    const plain = fleet.plainQueue(new Cluster([{ host: "127.0.0.1", port: cluster.nodes[0]?.port }]));
    await finished(plain, await plain.add("append", { path: "log", text: "plain\n" }));
    await untilDirect(cluster.nodes, producer);
    producers.push({ fleet, producer });
  }
  for (const node of cluster.nodes) expect(await node.call("DBSIZE")).toBeGreaterThan(0);

  await cluster.nodes[1]?.restart();
  for (const { fleet, producer } of producers) {
    await producer.append("log", "after\n");
    expect(await fleet.read("log")).toBe(`${lines.join("")}plain\nafter\n`);
  }
});
