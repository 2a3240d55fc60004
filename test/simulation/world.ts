import { dirname } from "node:path";
import type { StoreOptions } from "@untorn/store";
import { Random } from "../support/random.ts";
import { Broken, History } from "./history.ts";
import { simulate } from "./machine/clock.ts";
import { Filesystem, type PowerCut } from "./machine/filesystem.ts";
import type { Errno, Fate, Step } from "./machine/process-disk.ts";
import { TurnTable } from "./machine/turns.ts";
import { Process } from "./process.ts";

export const ROOT = "/srv/root";
export const PATH = "logs/today/file";
export const FILE = `${ROOT}/${PATH}`;

const MOST_STEPS = 200_000;
const TRACED_STEPS = Number(process.env.SIMULATION_TRACE ?? 0);

export interface Terms {
  readonly seed: number;
  readonly options?: StoreOptions;
  readonly network?: boolean;
  /** Picks calls that are to do nothing. */
  readonly leavesOut?: (step: Step) => boolean;
}

/** Decides what becomes of a step of any process but the onlooker. */
export type Interference = (process: Process, step: Step) => Fate | Promise<Fate>;

/** One machine with one file on it, the processes that use the file, and the history of what they did. */
export class World {
  readonly terms: Terms;
  readonly random: Random;
  readonly options: StoreOptions;
  readonly network: boolean;
  readonly leavesOut: (step: Step) => boolean;
  filesystem = new Filesystem();
  history = new History();
  turns = new TurnTable();
  processes: Process[] = [];
  interference: Interference | undefined;
  errorsInjected = false;
  /** After a power cut the file may be anything until a store has opened the root. */
  awaitsRecovery = false;
  #onlooker: Process | undefined;
  #steps = 0;
  #now: number | undefined;
  #trace: string[] = [];
  readonly #background: Promise<unknown>[] = [];
  #fail: (error: unknown) => void = () => {};

  constructor(terms: Terms) {
    this.terms = terms;
    this.random = new Random(terms.seed);
    this.options = terms.options ?? {};
    this.network = terms.network ?? false;
    this.leavesOut = terms.leavesOut ?? (() => false);
  }

  async run(work: () => Promise<void>): Promise<void> {
    const failed = new Promise<never>((_, reject) => {
      this.#fail = reject;
    });
    const steps = () => this.#steps;
    try {
      await simulate(() => Promise.race([work(), failed]), steps, this.random.fork(), this.#now);
    } catch (error) {
      if (TRACED_STEPS > 0) console.log(this.#trace.slice(-TRACED_STEPS).join("\n"));
      throw error;
    } finally {
      for (const process of this.processes) void process.kill();
    }
  }

  /** Work that nobody awaits. Its failure fails the run. */
  background<T>(work: Promise<T>): Promise<T> {
    const guarded = work.catch((error: unknown) => {
      this.#fail(error);
      return new Promise<never>(() => {});
    });
    this.#background.push(guarded);
    return guarded;
  }

  async backgroundDone(): Promise<void> {
    while (this.#background.length > 0) await this.#background.shift();
  }

  /** A new process that has opened the root. */
  async start(role: string): Promise<Process> {
    const process = new Process(this, role);
    this.processes.push(process);
    await process.open();
    this.awaitsRecovery = false;
    return process;
  }

  /** Looks at the file as another program does, and as a reader does that has had the root open for a while. */
  async look(): Promise<void> {
    if (this.awaitsRecovery || !this.filesystem.peek(ROOT)) return;
    this.history.sightings.push({ by: "program", bytes: this.bytes(), floor: this.history.floor });
    await this.#onlooker?.read();
  }

  async startOnlooker(): Promise<void> {
    const onlooker = new Process(this, "onlooker");
    this.processes.push(onlooker);
    this.#onlooker = await onlooker.open();
  }

  bytes(): Buffer | undefined {
    return this.filesystem.peek(FILE)?.content.bytes();
  }

  onStep(process: Process, step: Step): Fate | Promise<Fate> {
    if (++this.#steps > MOST_STEPS) {
      this.#fail(new Broken("live", `${process.name} spins at ${step.call} ${step.path}`));
      return process.kill();
    }
    if (process.role === "onlooker") return "go";
    const fate = this.interference?.(process, step) ?? "go";
    if (TRACED_STEPS > 0)
      this.#trace.push(`${process.name} ${step.call} ${step.path} ${typeof fate === "string" ? fate : "held"}`);
    return fate;
  }

  inject(errno: Errno): Fate {
    this.errorsInjected = true;
    this.history.diskWasFull ||= errno === "ENOSPC";
    return errno;
  }

  cutPower(cut: PowerCut): void {
    for (const process of this.processes) void process.kill();
    this.filesystem = this.filesystem.afterPowerCut(cut, this.random);
    this.turns = new TurnTable();
    this.processes = [];
    this.#onlooker = undefined;
    this.awaitsRecovery = true;
    this.#trace.push(`the power is cut: ${JSON.stringify(cut)}`);
  }

  /** The world as it would be if the power were cut now. This one goes on, and makes the same choices as without. */
  ifPowerWereCut(cut: PowerCut, seed: number): World {
    const other = new World({ ...this.terms, seed });
    other.filesystem = this.filesystem;
    other.history = this.history.copy();
    other.#now = Date.now() + 100;
    other.#trace = [...this.#trace];
    other.cutPower(cut);
    return other;
  }

  /** Another program's change, made at rest. Before the first write it is version 0. It does not sync. */
  change(how: "replace" | "overwrite" | "append" | "remove", text = ""): void {
    const { filesystem, history } = this;
    const old = filesystem.peek(FILE);
    for (const folder of [dirname(ROOT), ROOT, dirname(dirname(FILE)), dirname(FILE)]) {
      if (!filesystem.peek(folder)) filesystem.make(folder, "folder", 0o755);
    }
    if (how === "remove") filesystem.unlink(FILE);
    else {
      const file =
        old && how !== "replace" ? old : filesystem.make(`${FILE}.new`, "file", old?.attributes.mode ?? 0o644);
      if (how === "overwrite") file.content.truncate(0);
      file.content.write(Buffer.from(text), file.content.size);
      file.change({ mtimeNs: filesystem.now() });
      if (file !== old) filesystem.rename(`${FILE}.new`, FILE);
    }
    const version = history.sent.length === 0 ? 0 : history.floor + 1;
    history.outside.set(version, this.bytes());
    history.raise(version);
  }
}
