import type { Batch, Rotation } from "@untorn/protocol";
import { Broken } from "../history.ts";
import type { Process } from "../process.ts";
import { type JointModel, ROOT, type World } from "../world.ts";
import { busyOwner, NOTHING, type Scenario, text } from "./scenario.ts";

/* One client appends a fixed series of records to a log that holds two. */

const FOLDER = "rotating";
const LOG = `${FOLDER}/app.log`;
/** The cursor of a follower that began before the log did. */
const BEFORE = "start.0.0";

class RotatingLog implements JointModel {
  readonly #letters: string;
  readonly #rotate: Rotation;

  constructor(letters: string, keep: number | undefined) {
    this.#letters = letters;
    this.#rotate = { maxBytes: 2 * text("a").length, keep };
  }

  /** Sends the series up to `count`. The store must answer again for those that it has made. */
  async commit(world: World, process: Process, count = this.#letters.length): Promise<void> {
    for (const [index, letter] of [...this.#letters.slice(0, count)].entries()) {
      const requests = [{ op: "append", body: text(letter), rotate: this.#rotate }] as const;
      const batch: Batch = { path: LOG, client: "logger", first: index + 1, settled: 0, sentAt: Date.now(), requests };
      const [outcome] = await process.ask(batch);
      // A refusal takes up its number, so the series ends there.
      if (outcome?.kind === "refused" && world.diskWasFull) return;
      if (outcome?.kind !== "committed") throw new Broken("errors", `an append got ${JSON.stringify(outcome)}`);
      world.transactions = Math.max(world.transactions, index + 1);
    }
  }

  async look(world: World, process: Process): Promise<void> {
    const floor = world.transactions;
    const { bytes, missed } = await process.persist(async () => {
      const follower = await process.store.follows.subscribe(LOG, { from: BEFORE, live: false });
      const found = { bytes: "", missed: false };
      try {
        for (let event = await follower.next(); event; event = await follower.next()) {
          if ("bytes" in event) found.bytes += event.bytes;
          else if (event.kind === "reset") found.missed ||= event.missed;
        }
      } finally {
        await follower.close();
      }
      return found;
    });
    if (missed && this.#rotate.keep === undefined) throw new Broken("durable", "a follower has missed a file");
    world.transactions = Math.max(world.transactions, this.#countIn("a follower", floor, bytes, missed));
  }

  async audit(world: World, auditor: Process): Promise<void> {
    await this.look(world, auditor);
    await this.commit(world, auditor);
    await this.look(world, auditor);
  }

  atRest(world: World): void {
    const names = [...world.filesystem.tree(`${ROOT}/${FOLDER}`).keys()].sort();
    for (const name of names) world.strays.add(`${ROOT}/${FOLDER}/${name}`);
    const files = names.map((name) => world.bytes(`${FOLDER}/${name}`)?.toString() ?? "");
    const { keep = Infinity, maxBytes } = this.#rotate;
    this.#countIn("the disk at rest", world.transactions, files.join(""), files.length > keep);
    const odd = names.find((name, index) => {
      const isFull = files[index]?.length === maxBytes || name === "app.log";
      return !isFull || world.filesystem.peek(`${ROOT}/${FOLDER}/${name}`)?.links !== 1;
    });
    if (odd) throw new Broken("plain", `at rest ${odd} is not full, or has a second link`);
    if (files.length > keep + 1 && !world.errorsInjected) throw new Broken("plain", `${files.length} files are left`);
  }

  /** How many records have been made, if `bytes` are the last of them. */
  #countIn(what: string, floor: number, bytes: string, mayLackStart: boolean): number {
    const all = [...this.#letters].map((letter) => text(letter));
    const count = all.findIndex((record) => bytes.endsWith(record)) + 1;
    const made = all.slice(0, count).join("");
    const shown = bytes.replace(/(.)\1{699}/g, "$1");
    if (mayLackStart ? !made.endsWith(bytes) : made !== bytes) throw new Broken("whole", `${what} shows ${shown}`);
    if (count < floor) throw new Broken("durable", `${what} shows ${shown}, and ${floor} were answered or seen`);
    return count;
  }
}

function logging(
  name: string,
  letters: string,
  keep: number | undefined,
  stride: number,
  isRecovery = false,
): Scenario {
  const log = new RotatingLog(letters, keep);
  return {
    name,
    stride,
    setting: { joint: log },
    async arrange(world) {
      world.strays.add(`${ROOT}/${FOLDER}`);
      const owner = await busyOwner(world);
      await log.commit(world, owner, isRecovery ? undefined : letters.length - 1);
      if (!isRecovery) return () => log.commit(world, owner);
      world.cutPower(NOTHING);
      return () => world.start("successor");
    },
  };
}

export const rotation: readonly Scenario[] = [
  logging("a rotation", "abc", undefined, 6),
  logging("a rotation that removes the oldest file", "abcde", 1, 24),
  logging("recovery of two rotations", "abcde", undefined, 24, true),
];
