import { type Batch, hasCode, type Outcome, type Request, type Spooled, UntornError } from "@untorn/protocol";
import { openStore, type Store } from "@untorn/store";
import { Broken } from "./history.ts";
import { sleep } from "./machine/clock.ts";
import { type Fate, type ProcessDisk, processDisk, type Step } from "./machine/process-disk.ts";
import type { Contender } from "./machine/turns.ts";
import { PATH, ROOT, type World } from "./world.ts";

const MOST_TRIES = 20;
const NEVER = new Promise<never>(() => {});

/** The real store, as one process of a simulated machine runs it, with a client that notes all in the history. */
export class Process implements Contender {
  readonly role: string;
  /** Its client's id. */
  readonly name: string;
  readonly disk: ProcessDisk;
  dead = false;
  readonly #world: World;
  #store: Store | undefined;
  #paused: Promise<unknown> | undefined;

  constructor(world: World, role: string) {
    this.#world = world;
    this.role = role;
    this.name = `${role}-${world.history.processes++}`;
    this.disk = processDisk(world.filesystem, (step) => this.#gate(step), world.random.fork(), world.network);
  }

  get silent(): boolean {
    return this.dead || this.#paused !== undefined;
  }

  get store(): Store {
    if (!this.#store) throw new Error(`${this.name} has not opened the root.`);
    return this.#store;
  }

  /** It takes no step until `meanwhile` is over, and then goes on with the one that it was about to take. */
  async pause(meanwhile: () => Promise<unknown>): Promise<Fate> {
    this.#paused = this.#world.background(Promise.resolve().then(meanwhile));
    await this.#paused;
    this.#paused = undefined;
    return this.dead ? NEVER : "go";
  }

  /** Nothing that it has begun will ever end. */
  kill(): Promise<never> {
    this.dead = true;
    this.disk.closeAll();
    return NEVER;
  }

  async open(): Promise<this> {
    const { options, turns } = this.#world;
    const machine = { disk: this.disk, turns: () => turns.turnsOf(this) };
    this.#store = await this.#persist(() => openStore(ROOT, options, machine));
    return this;
  }

  /** One batch. */
  write(...requests: Request[]): Promise<readonly Outcome[]> {
    return this.deliver(this.#world.history.send(PATH, this.name, requests));
  }

  async deliver(batch: Batch): Promise<readonly Outcome[]> {
    const outcomes = await this.ask(batch);
    this.#world.history.answered(batch, outcomes);
    return outcomes;
  }

  /** Leaves the history out of it. */
  async ask(batch: Batch): Promise<readonly Outcome[]> {
    const answer = await this.#persist(() => this.store.deliver(batch).answer);
    if (answer.kind === "gap") throw new Broken("durable", `the store has forgotten what came before ${batch.first}`);
    return answer.outcomes;
  }

  async spool(text: string): Promise<Spooled> {
    const bytes = Buffer.from(text);
    async function* source(): AsyncGenerator<Buffer> {
      yield bytes;
    }
    const spooled = await this.#persist(() => this.store.spool(PATH, source()));
    this.#world.history.spooled.set(spooled.spool, bytes);
    return spooled;
  }

  /** The newest version, or an earlier one if that is retained. */
  async read(version?: number): Promise<void> {
    const { history } = this.#world;
    const floor = version ?? history.floor;
    const found = await this.#persist(() =>
      this.store.reader.readBytes(PATH, { version }).catch((error: unknown) => {
        if (!hasCode(error, "NOT_FOUND", "VERSION_GONE")) throw error;
      }),
    );
    if (!found && version !== undefined) return;
    history.sightings.push({ by: "read", floor, bytes: found?.bytes, version: found?.version, etag: found?.etag });
    history.raise(found?.version ?? 0);
  }

  close(): Promise<void> {
    return this.store.close();
  }

  /** As a client does: an error that the disk caused is tried again. */
  async #persist<T>(attempt: () => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        const result = await attempt();
        return this.dead ? NEVER : result;
      } catch (error) {
        if (this.dead) return NEVER;
        const isPassing = this.#world.errorsInjected && hasCode(error, "UNAVAILABLE", "DISK_FULL");
        if (isPassing && tries < MOST_TRIES) await sleep(10);
        else throw error instanceof UntornError ? new Broken("errors", `${error.code} ${error.message}`) : error;
      }
    }
  }

  #gate(step: Step): Fate | Promise<Fate> {
    if (this.dead) return NEVER;
    // The call site is asked for now, while it is still on the stack.
    if (this.#world.leavesOut(step)) return "skip";
    return this.#pass(step);
  }

  #pass(step: Step): Fate | Promise<Fate> {
    if (this.dead) return NEVER;
    return this.#paused ? this.#paused.then(() => this.#pass(step)) : this.#world.onStep(this, step);
  }
}
