import { expect, onTestFinished, test } from "vitest";
import { spawnWorker } from "../support/cli.ts";
import { startRedis } from "../support/redis.ts";
import { setAsideAppends } from "../support/set-aside.ts";
import { PATIENTLY, SILENT_SUCCESS, workingFolder } from "./folder.ts";

test("writes that were set aside are listed, and dropped or retried", async () => {
  const { root, run, text } = workingFolder({ a: "" });
  const redis = await startRedis();
  onTestFinished(redis.stop);
  await setAsideAppends(redis.url, ["dropped", "retried"]);

  const env = { UNTORN_REDIS: redis.url };
  expect((await run("set-aside", { env })).stdout).toMatch(/^ID .*\ndropped .* a test\nretried .* a test\n$/);
  expect(await run("set-aside drop dropped", { env })).toMatchObject(SILENT_SUCCESS);
  expect((await run("set-aside retry retried dropped", { env })).code).toBe(3);
  await spawnWorker({ root, redis: redis.url });
  await expect.poll(() => text("a"), PATIENTLY).toBe("retried");
});
