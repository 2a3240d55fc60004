import { expect, test } from "vitest";
import { finished } from "../fleet/fleet.ts";
import { fleetWithSlowLinks } from "./slow-link.ts";

test("a plain job that takes longer to reach its worker than a lock lasts completes at its first attempt", async () => {
  const fleet = await fleetWithSlowLinks();
  for (const _ of [1, 2]) await fleet.worker({ redis: await fleet.slowLink() });
  const plain = fleet.plainQueue();
  const size = 8_000_000;
  const job = await plain.add("rewrite", { path: "large", text: "x".repeat(size) });
  await expect.poll(() => plain.getCompletedCount(), { timeout: 170_000, interval: 200 }).toBe(1);
  expect(await finished(plain, job)).toMatchObject({ attemptsStarted: 1, returnvalue: { version: 1, size } });
});
