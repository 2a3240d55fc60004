import { openQueue } from "@untorn/queue";
import { expect, onTestFinished, test } from "vitest";
import { eventually, startFleet } from "./fleet.ts";

test("a copy of a connection, such as BullMQ makes, stops reconnecting once the queue is closed", async () => {
  const { redis } = await startFleet();
  const queue = await openQueue(redis.url);
  const copy = (await queue.session.connectPatiently()).duplicate().on("error", () => {});
  onTestFinished(() => copy.disconnect());
  await copy.ping();
  await redis.kill();
  await queue.close();
  await eventually(() => expect(copy.status).toBe("end"));
});
