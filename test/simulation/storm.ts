import type { Request } from "@untorn/protocol";
import { Random } from "../support/random.ts";
import { newWrite } from "./audit.ts";
import { sleep } from "./machine/clock.ts";
import type { Fate } from "./machine/process-disk.ts";
import type { Process } from "./process.ts";
import { ELSEWHERE, SIBLING } from "./scenarios/many-files.ts";
import { changes, errorsFor, Trial } from "./trials.ts";
import { type Interference, PATH, type World } from "./world.ts";

const SEATS = 3;
const CALLS_EACH = 4;
const PATHS = [PATH, PATH, SIBLING, ELSEWHERE];

async function call(process: Process, path: string, world: World, random: Random): Promise<unknown> {
  const text = random.pick([..."abcdefgh"]).repeat(random.pick([1, 30, 700, 1100]));
  if (random.chance(0.3)) return process.read(path);
  if (random.chance(0.15)) {
    const body = await process.spool(text, path);
    return process.writeTo(path, { op: random.pick(["append", "rewrite"] as const), body });
  }
  const request = (_: unknown, index: number): Request =>
    random.pick<Request>([
      newWrite(random),
      newWrite(random),
      { op: "append", body: text, key: `${world.historyOf(path).sent.length}-${index}` },
      { op: "append", body: text, atomic: true },
      { op: "rewrite", body: text, ifAbsent: true },
      { op: "edit", edits: [{ op: "prepend", text }] },
    ]);
  return process.writeTo(path, ...Array.from({ length: random.between(1, 3) }, request));
}

/**
 * Several processes write and read at once, and any step may bring a pause, a kill, an error or a power cut. This
 * reaches what one fault at a time cannot: a takeover that is itself taken over, or a reader that stalls half way.
 */
export function storm(seed: number, number: number): Promise<number> {
  const random = new Random(seed * 1000 + number);
  const options = { history: { generations: random.pick([0, 1, 10]) } };
  const trial = new Trial({ seed, options, network: random.chance(0.2) }, number);
  const { world } = trial;
  world.slowSyncs = random.chance(0.5);
  const odds = () => random.pick([0, 0.002, 0.01]);
  const [pause, kill, error] = [random.pick([0.005, 0.02, 0.05]), odds(), odds()];
  const mourners = new Map<string, () => void>();

  const interference: Interference = (process, step): Fate | Promise<Fate> => {
    if (changes(step) && random.chance(0.002)) trial.branch(`before ${process.name}'s ${step.call} ${step.path}`);
    if (random.chance(pause)) return process.pause(() => sleep(random.pick([1, 30, 100, 1000])));
    if (random.chance(kill)) {
      mourners.get(process.role)?.();
      return process.kill();
    }
    const errors = errorsFor(step);
    if (errors.length > 0 && random.chance(error)) return world.inject(random.pick(errors));
    return step.call === "write" && random.chance(0.1) ? "short" : "go";
  };

  async function seat(role: string): Promise<void> {
    const { filesystem } = world;
    for (let left = CALLS_EACH; left > 0 && world.filesystem === filesystem; left--) {
      const life = async (): Promise<void> => {
        const process = await world.start(role);
        for (; left > 0; left--) {
          // One call to a file at a time, or a batch that is tried again would be overtaken by the next.
          const paths = new Set([random.pick(PATHS), random.pick(PATHS)]);
          await Promise.all([...paths].map((path) => call(process, path, world, random)));
          await world.look();
          await sleep(random.pick([1, 1, 20, 300, 1500]));
          if (process.dead) return;
        }
        await process.close();
      };
      await Promise.race([new Promise<void>((resolve) => mourners.set(role, resolve)), life()]);
    }
  }

  const work = async (): Promise<void> => {
    const seats = (act: string) => Promise.all(Array.from({ length: SEATS }, (_, index) => seat(act + index)));
    const first = seats("early");
    await Promise.race([first, sleep(random.below(3000))]);
    world.cutPower({ names: random.next(), bytes: random.next() });
    await seats("late");
  };
  return trial.run({ name: `storm ${number}`, arrange: async () => work }, interference);
}
