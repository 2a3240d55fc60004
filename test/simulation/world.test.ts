import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { expect, test } from "vitest";
import { sleep } from "./machine/clock.ts";
import { World } from "./world.ts";

test("a run fails if a process waits for something that the simulated clock does not", async () => {
  const appendAfter = (wait) => {
    const world = new World({ seed: 1 });
    return world.run(async () => {
      const owner = await world.start("owner");
      await wait();
      await owner.write({ op: "append", body: "a" });
    });
  };
  await appendAfter(() => sleep(10));
  // Which of the two is a race between zlib's thread and the simulated clock.
  await expect(appendAfter(() => promisify(gzip)("a"))).rejects.toThrow(/waited for something real|never ends/);
});
