import { diskError } from "@untorn/disk";
import type { Turns } from "@untorn/fence";
import { type Answer, type Batch, type Failure, fileError, hasCode } from "@untorn/protocol";
import type { Settings } from "../options.ts";
import { hashOf, type Root } from "../root.ts";
import type { Writable } from "./context.ts";
import { closedError, FileQueue } from "./file-queue.ts";
import { Parcel } from "./parcel.ts";
import { keepReserve } from "./reserve.ts";
import { Slots } from "./slots.ts";

/** A batch in the store's hands. */
export interface Handed {
  /**
   * Pending while a request waits for a lease. A refusal is an outcome: this rejects only on a fault, and then so do
   * all of the file's batches here, which may be delivered again.
   */
  readonly answer: Promise<Answer>;
  /** Takes a request back, if this store has not begun on it, and says whether it did. */
  withdraw(index: number): boolean;
  /** Stops waiting: `answer` rejects with `ABORTED`. What is in a commit already goes on. */
  cancel(): void;
  /** The lease that is in the way, in words. */
  holdUp(): string | undefined;
}

/** Sorts batches to their files' queues. */
export class Committer {
  readonly #root: Root;
  readonly #settings: Settings;
  readonly #turns: Turns;
  readonly #slots = new Slots();
  readonly #queues = new Map<string, FileQueue>();
  readonly #running = new Set<Promise<void>>();
  /** By the path as it was spelled. Parcels share one look at it, and so stay in order. */
  readonly #resolving = new Map<string, Parcel[]>();
  readonly #queueOfParcel = new WeakMap<Parcel, FileQueue>();
  #writable: Promise<Writable> | undefined;
  #isClosed = false;

  constructor(root: Root, settings: Settings, turns: Turns) {
    this.#root = root;
    this.#settings = settings;
    this.#turns = turns;
  }

  /** True only if the process that took this turn is certainly still running. */
  isHeld(turn: string): boolean {
    return this.#turns.isHeld(turn);
  }

  writable(): Promise<Writable> {
    this.#writable ??= this.#root.prepare().then(
      async ({ files }) => {
        const writable = { root: this.#root, settings: this.#settings, files, turns: this.#turns };
        await keepReserve(writable).catch(() => {});
        return writable;
      },
      (error: unknown) => {
        this.#writable = undefined;
        throw error;
      },
    );
    return this.#writable;
  }

  deliver(batch: Batch, refuseWith: Failure | undefined): Handed {
    const parcel = new Parcel(batch, refuseWith);
    const together = this.#resolving.get(batch.path);
    if (together) together.push(parcel);
    else {
      const parcels = [parcel];
      this.#resolving.set(batch.path, parcels);
      void this.#sort(batch.path, parcels);
    }
    return {
      answer: parcel.answer,
      withdraw: (index) => {
        const withdrawn = parcel.withdraw(index);
        if (withdrawn) this.#queueOfParcel.get(parcel)?.changed();
        return withdrawn;
      },
      cancel: () => {
        if (parcel.isDone) return;
        const request = batch.requests[parcel.outcomes.length];
        parcel.reject(fileError("ABORTED", batch.path, "nobody waits for this batch any more."));
        const waiter = request?.op === "acquire" ? request.lease : parcel.client;
        // A worker cancels what another will deliver again, and that must keep its place in line.
        this.#queueOfParcel.get(parcel)?.changed(parcel.refusalOf(parcel.outcomes.length) ? waiter : undefined);
      },
      holdUp: () => parcel.blocked?.obstacle,
    };
  }

  /** Takes a file over, which recovers it and clears away what has run out. `path` has its symlinks resolved. */
  async visit(path: string, stillWanted: () => boolean): Promise<void> {
    const writable = await this.writable();
    if (this.#isClosed) throw closedError(path);
    return this.#withQueue(writable, path, (queue) => queue.visit(stillWanted));
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const queue of this.#queues.values()) queue.close();
    await Promise.all(this.#running);
  }

  async #sort(spelled: string, parcels: Parcel[]): Promise<void> {
    try {
      if (this.#isClosed) throw closedError(spelled);
      const writable = await this.writable();
      let refusal: Failure | undefined;
      // A bad path is refused in a journal like anything else, so that its client's sequence moves on.
      const path = await this.#root.resolve(spelled).catch((error: unknown) => {
        if (!hasCode(error, "INVALID_PATH", "PERMISSION_DENIED")) throw error;
        refusal = error.toJSON();
        return spelled;
      });
      if (this.#isClosed) throw closedError(spelled);
      this.#withQueue(writable, path, (queue) => {
        for (const parcel of parcels) {
          if (path !== spelled) parcel.client += `@${hashOf(spelled).slice(0, 8)}`;
          parcel.refuseWith ??= refusal;
          this.#queueOfParcel.set(parcel, queue);
          queue.add(parcel);
        }
      });
    } catch (error) {
      for (const parcel of parcels) parcel.reject(diskError(spelled, error));
    } finally {
      this.#resolving.delete(spelled);
    }
  }

  /** A queue exists only while it has work, so a new one gets its work before it starts. */
  #withQueue<T>(writable: Writable, path: string, give: (queue: FileQueue) => T): T {
    const known = this.#queues.get(path);
    if (known) return give(known);
    const queue = new FileQueue(writable, this.#slots, path);
    this.#queues.set(path, queue);
    const result = give(queue);
    const running: Promise<void> = queue
      .run(() => this.#queues.delete(path))
      .finally(() => this.#running.delete(running));
    this.#running.add(running);
    return result;
  }
}
