import { expect, test } from "vitest";
import { eventually, startFleet } from "../fleet/fleet.ts";
import { call } from "../http/server.ts";
import { runCli } from "../support/cli.ts";
import { scrape } from "./metrics.ts";

test("a worker's health routes and untorn status follow the fleet from no worker to no Redis", async () => {
  const fleet = await startFleet();
  const job = await (await fleet.producer()).submit({ op: "append", path: "a", data: "abc" });
  await eventually(async () => {
    const { code, stdout } = await runCli(["status", "--json"], { env: { UNTORN_REDIS: fleet.redis.url } });
    expect({ code, ...JSON.parse(stdout) }).toMatchObject({
      ...{ code: 7, flow: { state: "stopped" }, activity: { writesPerSecond: 0 } },
      workload: { workers: [], backlog: [{ path: "a", entries: 1 }] },
    });
  });

  const worker = await fleet.workerProcess({ env: { UNTORN_HEALTH_PORT: "0" } });
  const { healthUrl } = JSON.parse(worker.stdout);
  expect(healthUrl).toMatch(/^http:\/\/127\.0\.0\.1:/);
  const statuses = () =>
    Promise.all(["/healthz", "/readyz", "/other"].map(async (route) => (await call(healthUrl, "GET", route)).status));
  await job.wait();
  await eventually(async () => {
    expect(await statuses()).toEqual([200, 200, 404]);
    expect(await scrape(healthUrl)).toMatchObject({ untorn_writes_total: 1, untorn_workers: 1, untorn_ready: 1 });
  });
  const second = fleet.worker({ healthPort: Number(new URL(healthUrl).port) });
  await expect(second).rejects.toMatchObject({
    code: "UNAVAILABLE",
    message: expect.stringContaining("--health-port"),
  });

  await fleet.redis.kill();
  const [answers, metrics] = await Promise.all([statuses(), scrape(healthUrl)]);
  expect(answers).toEqual([200, 503, 404]);
  expect(metrics).toMatchObject({ untorn_writes_total: 1, untorn_ready: 0 });
  expect(metrics).not.toHaveProperty("untorn_backlog_batches");
});
