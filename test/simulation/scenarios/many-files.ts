import { hasCode, type Request } from "@untorn/protocol";
import { sleep } from "../machine/clock.ts";
import type { Process } from "../process.ts";
import type { World } from "../world.ts";
import { afterCut, append, busyOwner, remove, rewrite, type Scenario } from "./scenario.ts";

export const SIBLING = "logs/today/sibling";
export const ELSEWHERE = "state/now.json";
const FRESH = "fresh/folder/log";

/** Made in one turn of the event loop, so they share a record. */
function oneCommit(owner: Process): Promise<unknown> {
  return Promise.all([
    owner.write(append("b")),
    owner.writeTo(SIBLING, remove),
    owner.writeTo(ELSEWHERE, rewrite("c"), append("d")),
    owner.writeTo(FRESH, append("e")),
  ]);
}

function makeOthers(owner: Process): Promise<unknown> {
  return Promise.all([owner.writeTo(SIBLING, append("f")), owner.writeTo(ELSEWHERE, rewrite("g"))]);
}

function failingFile(call: "write" | "sync", endsIn: "mending" | "closing"): Scenario {
  const unavailable = (error: unknown): void => {
    if (!hasCode(error, "UNAVAILABLE")) throw error;
  };
  async function arrange(world: World) {
    const owner = await busyOwner(world);
    await owner.writeTo(SIBLING, rewrite("f"));
    await owner.writeTo(SIBLING, append("g"));
    // Only the failing file's calls may be refused.
    const both = (request: Request) =>
      Promise.all([owner.writeTo(SIBLING, append("h")).catch(unavailable), owner.write(request)]);
    return async () => {
      world.failing = { path: SIBLING, call };
      await both(append("b"));
      // Long enough for the owner to leave, which syncs every file.
      await sleep(2600);
      await both(append("c"));
      await owner.read(SIBLING).catch(unavailable);
      if (endsIn === "mending") {
        world.failing = { path: SIBLING };
        for (const { batch } of world.historyOf(SIBLING).sent) await owner.deliver(batch).catch(unavailable);
      }
      await owner.close();
    };
  }
  return { name: `writes beside a file whose every ${call} fails`, stride: 8, arrange };
}

export const manyFiles: readonly Scenario[] = [
  {
    name: "one commit to four files",
    stride: 2,
    async arrange(world) {
      const owner = await busyOwner(world);
      await makeOthers(owner);
      return () => oneCommit(owner);
    },
  },
  {
    ...afterCut("four files", { names: 0.3, bytes: 0.3 }, (owner) => makeOthers(owner).then(() => oneCommit(owner))),
    stride: 6,
  },
  failingFile("write", "mending"),
  failingFile("sync", "closing"),
];
