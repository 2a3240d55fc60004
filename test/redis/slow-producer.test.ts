import { expect, test } from "vitest";
import { fleetOn } from "../fleet/fleet.ts";
import { fleetWithSlowLinks, LARGE_BYTES } from "./slow-link.ts";

test("a large write from a producer on a slow link commits, and its other files go on meanwhile", async () => {
  const fleet = await fleetWithSlowLinks();
  await fleet.worker();
  const producer = await (await fleetOn(await fleet.slowLink())).producer();
  const large = producer.rewrite("large", Buffer.alloc(LARGE_BYTES), { timeoutMs: 170_000 });
  for (let round = 0; round < 3; round++) {
    await producer.append("direct", "x");
    await producer.append("inbox", "x", { atomic: true });
  }
  await producer.rewrite("medium", Buffer.alloc(1_500_000));
  await expect(fleet.read("large")).rejects.toMatchObject({ code: "ENOENT" });
  expect(await large).toMatchObject({ version: 1, size: LARGE_BYTES });
});
