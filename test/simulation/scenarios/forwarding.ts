import type { Process } from "../process.ts";
import type { World } from "../world.ts";
import { ELSEWHERE } from "./many-files.ts";
import { alongside, append, busyOwner, prepend, rewrite, type Scenario, text } from "./scenario.ts";

/** An edit of a file with more than 256 KiB is done by its sender. */
const LONG_BYTES = 263_000;

type Work = (process: Process) => Promise<unknown>;

/** Either process may be struck, and the other must get its answers all the same. */
function forwarded(name: string, bySender: Work, byOwner: Work, bytes?: number): Scenario {
  async function arrange(world: World) {
    const owner = await busyOwner(world, bytes);
    const sender = await world.start("sender");
    return () =>
      Promise.all([alongside(world, sender, () => bySender(sender)), alongside(world, owner, () => byOwner(owner))]);
  }
  return { name, setting: { hasSockets: true }, stride: bytes ? 6 : 1, arrange };
}

export const forwarding: readonly Scenario[] = [
  forwarded(
    "writes that are forwarded to the owner",
    async (sender) => {
      await Promise.all([sender.write(append("b")), sender.writeTo(ELSEWHERE, rewrite("c"))]);
      await sender.write({ ...append("d"), key: "d" });
    },
    (owner) => owner.write(append("e")),
  ),
  forwarded(
    "a spooled body that is forwarded to an owner who is leaving",
    async (sender) => {
      await sender.write(append("b"));
      await sender.write({ op: "rewrite", body: await sender.spool(text("c")) });
    },
    (owner) => owner.write(append("d")).then(() => owner.close()),
  ),
  forwarded(
    "a long edit that its sender does",
    (sender) => sender.write(prepend("b")),
    (owner) => owner.write(append("c")),
    LONG_BYTES,
  ),
];
