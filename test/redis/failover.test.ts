import { Redis } from "ioredis";
import { onTestFinished, test } from "vitest";
import { startManagedRedis } from "../support/redis-failover.ts";
import { startTraffic } from "./traffic.ts";

test.each(["demoted", "silent"] as const)(
  "every kind of write moves to a promoted replica that lags, when the old master is %s",
  async (oldMaster) => {
    const redis = await startManagedRedis();
    onTestFinished(() => redis.stop());
    const queues = new Map();
    const traffic = await startTraffic(redis.url, {
      plainQueue: (fleet) => () => {
        const { url } = redis.master();
        return queues.get(url) ?? queues.set(url, fleet.plainQueue(new Redis(url))).get(url);
      },
    });
    const { left } = await redis.failOver(oldMaster, 300);
    await traffic.flows(`the switch from a ${oldMaster} master`);
    await left;
    await traffic.audit();
  },
);
