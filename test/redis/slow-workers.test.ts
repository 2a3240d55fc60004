import { expect, test } from "vitest";
import { fleetWithSlowLinks, LARGE_BYTES } from "./slow-link.ts";

test("a large write to workers on slow links commits, and other files go on meanwhile", async () => {
  const fleet = await fleetWithSlowLinks();
  for (const _ of [1, 2]) await fleet.worker({ redis: await fleet.slowLink() });
  const producer = await fleet.producer();
  const large = await producer.submit({ op: "rewrite", path: "large", data: Buffer.alloc(LARGE_BYTES) });
  for (let round = 0; round < 10; round++) {
    await producer.append("direct", "x");
    await producer.append(`inbox-${round}`, "x", { atomic: true });
  }
  await expect(fleet.read("large")).rejects.toMatchObject({ code: "ENOENT" });
  expect(await large.wait({ timeoutMs: 170_000 })).toMatchObject({ version: 1, size: LARGE_BYTES });
});
