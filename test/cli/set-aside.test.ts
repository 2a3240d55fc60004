import { encodeBatch, randomId } from "@untorn/protocol";
import { openWorkerQueue, putAside } from "@untorn/queue";
import { expect, onTestFinished, test } from "vitest";
import { spawnWorker } from "../support/cli.ts";
import { startRedis } from "../support/redis.ts";
import { PATIENTLY, SILENT_SUCCESS, workingFolder } from "./folder.ts";

test("writes that were set aside are listed, and dropped or retried", async () => {
  const { root, run, text } = workingFolder({ a: "" });
  const redis = await startRedis();
  onTestFinished(redis.stop);
  const queue = await openWorkerQueue(redis.url);
  for (const [at, id] of ["dropped", "retried"].entries()) {
    const requests = [{ op: "append", body: Buffer.from(id) } as const];
    const batch = encodeBatch({ path: "a", client: randomId(), first: 1, settled: 0, sentAt: Date.now(), requests });
    await putAside(queue.link, { id, path: "a", op: "append", bytes: 7, reason: "a test", at }, batch);
  }
  await queue.close();

  const env = { UNTORN_REDIS: redis.url };
  expect((await run("set-aside", { env })).stdout).toMatch(/^ID .*\ndropped .* a test\nretried .* a test\n$/);
  expect(await run("set-aside drop dropped", { env })).toMatchObject(SILENT_SUCCESS);
  expect((await run("set-aside retry retried dropped", { env })).code).toBe(3);
  await spawnWorker({ root, redis: redis.url });
  await expect.poll(() => text("a"), PATIENTLY).toBe("retried");
});
