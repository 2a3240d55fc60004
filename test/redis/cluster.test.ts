import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { eventually, numbered } from "../fleet/fleet.ts";
import { joinCluster, startRedisCluster } from "../support/redis.ts";
import { REPLICATING, untilReplicating } from "../support/redis-failover.ts";
import { REDIS_CLI } from "./servers.ts";
import { startTraffic } from "./traffic.ts";

const idOf = async (node) => String(await node.call("CLUSTER", "MYID"));

/** A fleet whose URL names the master of its slot. `moveTo` tells the producer of plain jobs where that has gone. */
async function clusterTraffic() {
  const cluster = await startRedisCluster({ config: { ...REPLICATING.config, "cluster-node-timeout": "3000" } });
  onTestFinished(() => cluster.stop());
  const slot = Number(await cluster.nodes[0].call("CLUSTER", "KEYSLOT", "{untorn}"));
  const home = cluster.nodes[Math.floor((slot * 3) / 16_384)];
  let moveTo = (_node) => {};
  const traffic = await startTraffic(home.url, {
    plainQueue(fleet) {
      let queue = fleet.plainQueue(new Redis(home.url));
      moveTo = (node) => {
        queue = fleet.plainQueue(new Redis(node.url));
      };
      return () => queue;
    },
  });
  return { cluster, slot, home, other: cluster.nodes.find((node) => node !== home), traffic, moveTo };
}

test("redis-cli moves the slot of a busy fleet whole, with 2,000 job states in it", async () => {
  const { slot, home, other, traffic, moveTo } = await clusterTraffic();
  const submit = (data) => traffic.producer.submit({ op: "append", path: "jobs", data });
  const jobs = await Promise.all(numbered(2000).map(submit));
  await Promise.all(jobs.map((job) => job.wait()));

  // A reshard takes a node's lowest slots, so the empty ones below the fleet's go first, and at once.
  const ranges = await home.call("CLUSTER", "SLOTS");
  const [first] = ranges.find(([low, high]) => low <= slot && slot <= high);
  const [from, to] = [await idOf(home), await idOf(other)];
  for (const node of [other, home]) {
    const connection = new Redis(node.url);
    const slots = Array.from({ length: slot - first }, (_, index) => first + index);
    await Promise.all(slots.map((each) => connection.call("CLUSTER", "SETSLOT", each, "NODE", to)));
    if (node === other) await connection.call("CLUSTER", "BUMPEPOCH");
    connection.disconnect();
  }
  const cli = (...args) => promisify(execFile)(REDIS_CLI, ["--cluster", ...args]);
  const at = `127.0.0.1:${home.port}`;
  await eventually(() => cli("check", at));

  await cli("reshard", at, "--cluster-from", from, "--cluster-to", to, "--cluster-slots", "1", "--cluster-yes");
  moveTo(other);
  await traffic.flows("the reshard");
  expect(await home.call("CLUSTER", "COUNTKEYSINSLOT", slot)).toBe(0);
  const states = await Promise.all(jobs.map(({ id }) => traffic.producer.job(id)));
  expect(states.filter(({ state }) => state !== "committed")).toEqual([]);
  await traffic.audit();
});

test("every kind of write follows the slot when its master, which the URL names, goes silent", async () => {
  const { cluster, home, other, traffic, moveTo } = await clusterTraffic();
  const replica = await joinCluster(other, { config: { "cluster-node-timeout": "3000" } });
  onTestFinished(() => replica.stop());
  const [homeId, replicaId] = [await idOf(home), await idOf(replica)];
  await eventually(() => replica.call("CLUSTER", "REPLICATE", homeId));
  await untilReplicating(replica);
  for (const node of cluster.nodes) {
    await eventually(async () =>
      expect(await node.call("CLUSTER", "NODES")).toMatch(RegExp(`${replicaId}.* ${homeId}`)),
    );
  }

  await home.pause();
  await eventually(async () => expect(await replica.call("INFO", "replication")).toContain("role:master"));
  moveTo(replica);
  await traffic.flows("the cluster's switch from a silent master");
  await traffic.audit();
});
