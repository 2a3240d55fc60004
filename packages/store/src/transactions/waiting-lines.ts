import { nextChangeAt, readyWaiters } from "@untorn/lease";
import type { PendingBatch } from "../commit/pending-batch.ts";
import type { OwnerContext } from "../ownership/context.ts";

export interface LineKeeper {
  readonly owner: OwnerContext;
  /** Takes the batch's client out of a file's line of waiters, once no round of transactions has that file. */
  leaveLine(path: string, batch: PendingBatch): void;
}

interface Places {
  readonly all: Set<string>;
  /** Where its last try had to wait. */
  waitsAt: string[];
}

/** The files in whose lines of waiters this owner has given each batch of transactions a place. */
export class WaitingLines {
  readonly #keeper: LineKeeper;
  readonly #places = new WeakMap<PendingBatch, Places>();

  constructor(keeper: LineKeeper) {
    this.#keeper = keeper;
  }

  /** Told before the commit that gives the place, since the batch may be given up during that. */
  joined(batch: PendingBatch, path: string): void {
    const places = this.#places.get(batch) ?? { all: new Set(), waitsAt: [] };
    places.all.add(path);
    places.waitsAt.push(path);
    this.#places.set(batch, places);
    if (batch.isDone) this.leave(batch);
  }

  retried(batch: PendingBatch): void {
    const places = this.#places.get(batch);
    if (places) places.waitsAt = [];
  }

  /** Whether another try might get past a lease that stopped the last. */
  isNext(batch: PendingBatch): boolean {
    return (this.#places.get(batch)?.waitsAt ?? []).some((path) => {
      const leases = this.#keeper.owner.rows.peek(path)?.leases;
      return !leases || nextChangeAt(leases) <= Date.now() || readyWaiters(leases).includes(batch.client);
    });
  }

  /** For a request that is given up. One that gets an outcome also leaves its lines by the same commit. */
  leave(batch: PendingBatch): void {
    for (const path of this.#places.get(batch)?.all ?? []) this.#keeper.leaveLine(path, batch);
    this.#places.delete(batch);
  }
}
