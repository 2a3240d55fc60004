import type { Request } from "@untorn/protocol";
import { Broken } from "../history.ts";
import { nextTurn, sleep } from "../machine/clock.ts";
import type { Process } from "../process.ts";
import { ROOT, type World } from "../world.ts";
import { ELSEWHERE } from "./many-files.ts";
import { append, busyOwner, rewrite, type Scenario } from "./scenario.ts";

/** A key's name holds its file's path, so under a long one a few keys are too much for a segment's header. */
const KEYED = Array.from("klmn", (letter) => letter.repeat(200)).join("/");
const KEYS_A_TABLE = 20;
const CHECKPOINT_AFTER_MS = 3000;

function writeKeys(owner: Process, letter: string): Promise<unknown> {
  const keyed = (_: unknown, index: number): Request => ({ ...append(letter, 1), key: letter + index });
  return owner.writeTo(KEYED, ...Array.from({ length: KEYS_A_TABLE }, keyed));
}

/** Or a change of the store's thresholds would leave these scenarios testing nothing. */
function assertTables(world: World, count: number): void {
  const found = world.filesystem.peek(`${ROOT}/.untorn/tables`)?.entries.size ?? 0;
  const wasStruck = world.errorsInjected || world.processes.some(({ role }) => role === "usurper");
  if (found !== count && !wasStruck) throw new Broken("live", `the scenario has ${found} tables, and not ${count}`);
}

/** An owner that is busy up to the very millisecond at which its first checkpoint begins, and goes on writing. */
async function besideCheckpoint(world: World, owner: Process, tablesAfter: number) {
  const dueAt = Date.now() + CHECKPOINT_AFTER_MS;
  await sleep(CHECKPOINT_AFTER_MS / 2);
  await owner.writeTo(ELSEWHERE, rewrite("b"));
  await writeKeys(owner, "z");
  await sleep(dueAt - Date.now() - 1);
  return async () => {
    // A real sync takes longer than a commit's other steps, and only so do commits get in between a checkpoint's.
    world.slowSyncs = true;
    await sleep(1);
    await Promise.all([owner.write(append("c")), nextTurn().then(() => owner.writeTo(ELSEWHERE, rewrite("d")))]);
    for (const letter of "efg") await owner.write(append(letter, 300));
    await sleep(100);
    assertTables(world, tablesAfter);
  };
}

export const checkpoints: readonly Scenario[] = [
  {
    name: "moving keys into a table",
    async arrange(world) {
      const owner = await busyOwner(world);
      await writeKeys(owner, "k");
      return () => owner.close().then(() => assertTables(world, 1));
    },
  },
  {
    name: "a checkpoint beside commits",
    stride: 3,
    arrange: async (world) => besideCheckpoint(world, await busyOwner(world), 1),
  },
  {
    name: "a merge of four tables beside commits",
    stride: 8,
    async arrange(world) {
      let owner = await busyOwner(world);
      for (const letter of "klm") {
        await writeKeys(owner, letter);
        await owner.close();
        owner = await world.start("owner");
      }
      assertTables(world, 3);
      await owner.write(append("h"));
      return besideCheckpoint(world, owner, 1);
    },
  },
];
