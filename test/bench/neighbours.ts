// How long four embedded processes, with one write in flight each, wait while one of them is in trouble.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { freezeInRole, isOwner, type RootRole } from "../support/root-owner.ts";
import { until } from "../support/until.ts";
import { checkFiles } from "./check.ts";
import { contest, inFolder, report, SECONDS } from "./contest.ts";
import { type Load, prepareRoot } from "./load.ts";
import { type Program, startProgram } from "./programs.ts";

const PROCESSES = 4;
/** A fault lasts this long, and then until every other process has had a write answered, so no delay is cut short. */
const LEAST_FAULT_MS = (SECONDS * 1000) / 3;

type Neighbour = Program<"neighbour">;

interface Struck {
  readonly victim: Neighbour;
  heal(): Promise<unknown>;
}

class Neighbourhood {
  readonly #folder: string;
  readonly #root: string;
  readonly #load: Load;
  /** With those that were killed. */
  readonly #started: Neighbour[] = [];
  readonly #living = new Set<Neighbour>();
  #spins = 0;

  constructor(folder: string, load: Load) {
    this.#folder = folder;
    this.#root = join(folder, "root");
    this.#load = load;
    mkdirSync(this.#root);
    prepareRoot(this.#root, load);
  }

  /** The longest that a write of any other process took, in ms. */
  async delayBy(fault: "paused" | "busy" | "killed", role: RootRole): Promise<number> {
    while (this.#living.size < PROCESSES) await this.#startOne();
    let struck: Struck | undefined;
    await until(`a process is found as ${role}`, async () => {
      // This also forgets the delays of the fault before.
      await Promise.all(Array.from(this.#living, (each) => each.ask("answered")));
      struck = await (fault === "busy" ? this.#makeBusy(role) : this.#stop(role, fault));
      return struck !== undefined;
    });
    const { victim, heal } = struck as Struck;
    await setTimeout(LEAST_FAULT_MS);
    const others = [...this.#living].filter((each) => each !== victim);
    const delays = await Promise.all(others.map((each) => each.ask("answered")));
    await heal();
    return Math.max(...delays);
  }

  async closeAndCheck(): Promise<void> {
    await Promise.all(Array.from(this.#living, (each) => each.ask("close")));
    const written = this.#started.map((each, index) => ({
      receipts: Number(readFileSync(this.#countFile(index), "latin1")),
      wasKilled: !this.#living.has(each),
    }));
    checkFiles(this.#root, this.#load, written);
  }

  #countFile(index: number): string {
    return join(this.#folder, `receipts-${index}`);
  }

  async #startOne(): Promise<void> {
    const index = this.#started.length;
    const neighbour = await startProgram("neighbour", { root: this.#root });
    this.#started.push(neighbour);
    this.#living.add(neighbour);
    await neighbour.ask("start", { ...this.#load, index, countFile: this.#countFile(index) });
  }

  async #stop(role: RootRole, fault: "paused" | "killed"): Promise<Struck | undefined> {
    const victim = (await freezeInRole(this.#root, [...this.#living], role)) as Neighbour | undefined;
    if (victim && fault === "killed") {
      this.#living.delete(victim);
      await victim.kill();
    }
    return victim && { victim, heal: async () => victim.resume() };
  }

  async #makeBusy(role: RootRole): Promise<Struck | undefined> {
    const fits = (each: Neighbour): boolean => isOwner(this.#root, each) === (role === "owner");
    const victim = [...this.#living].find(fits);
    if (!victim) return undefined;
    const name = `stop-spinning-${++this.#spins}`;
    const spinning = victim.ask("spin", join(this.#folder, name));
    await victim.printed(new RegExp(`${name}\\n`));
    const heal = (): Promise<unknown> => {
      writeFileSync(join(this.#folder, name), "");
      return spinning;
    };
    if (fits(victim)) return { victim, heal };
    await heal();
    return undefined;
  }
}

function neighbours(work: string, load: Load): Promise<void> {
  return inFolder(async (folder) => {
    const neighbourhood = new Neighbourhood(folder, load);
    const roles = { owner: "the owner", other: "another process" };
    for (const role of ["owner", "other"] as const) {
      for (const fault of ["paused", "busy", "killed"] as const) {
        const { delay } = await contest({ delay: () => neighbourhood.delayBy(fault, role) });
        report(`${work}, longest wait when ${roles[role]} is ${fault}, ms`, delay);
      }
    }
    await neighbourhood.closeAndCheck();
  });
}

export const neighbourBenchmarks = {
  "neighbours-4x1x1": () => neighbours("appends, 4×1×1", { kind: "append", files: 1 }),
  "neighbours-4x1x1000": () => neighbours("appends, 4×1×1,000", { kind: "append", files: 1000 }),
  "neighbours-update": () => neighbours("`update`, 4×1×1", { kind: "update", files: 1 }),
};
