import { diskError } from "@untorn/disk";
import { type ErrorCode, type Failure, normalizePath } from "@untorn/protocol";
import type { PendingBatch } from "../commit/pending-batch.ts";
import type { Scheduler } from "../commit/scheduler.ts";
import type { Housekeeper } from "./housekeeper.ts";
import { gzipPath, rotatedPath } from "./names.ts";
import { commitOwn } from "./own-transaction.ts";
import { type RotateStep, type RotatingAppend, rotates } from "./policy.ts";

/** Refusals that say only that another program came between, so that the append is to be decided afresh. */
const PASSING: readonly ErrorCode[] = ["VERSION_CONFLICT", "NOT_FOUND", "ALREADY_EXISTS"];
const MOST_TRIES = 10;

const keyOf = (path: string, { lease = "" }: RotatingAppend): string => `${lease}\0${path}`;

/**
 * Rotates logs for the appends that wait for it. A rotation is a transaction of its own, and the append follows it. A
 * crash between the two is harmless: the append is decided again, and finds a file that needs no rotation.
 */
export class Rotator {
  readonly #scheduler: Scheduler;
  readonly #housekeeper: Housekeeper;
  /**
   * For each rotation under way, the batches that wait. A holder has one of its own, since another's may be waiting for
   * that holder's lease. Whichever comes second finds its generation gone, and does nothing.
   */
  readonly #waiting = new Map<string, Set<PendingBatch>>();
  readonly #tries = new WeakMap<PendingBatch, number>();

  constructor(scheduler: Scheduler, housekeeper: Housekeeper) {
    this.#scheduler = scheduler;
    this.#housekeeper = housekeeper;
  }

  /** Called after each of a file's rounds, with the batches that were in it. */
  afterRound(path: string, batches: readonly PendingBatch[]): void {
    for (const batch of batches) {
      const write = batch.batch.requests.at(batch.rotation?.index ?? -1);
      if (!rotates(write)) continue;
      const waiting = this.#waiting.get(keyOf(path, write));
      if (batch.rotation && waiting) waiting.add(batch);
      else if (batch.rotation) void this.#rotate(path, batch, write, batch.rotation);
      else if (batch.outcomes.at(-1)?.kind === "committed") {
        this.#housekeeper.tidy(path, write.rotate, batch.origin, write.rotate.now === true);
      }
    }
  }

  async #rotate(
    path: string,
    asker: PendingBatch,
    write: RotatingAppend,
    due: NonNullable<PendingBatch["rotation"]>,
  ): Promise<void> {
    const waiting = new Set([asker]);
    this.#waiting.set(keyOf(path, write), waiting);
    const blocked = (own: PendingBatch): void => {
      for (const batch of waiting) {
        if (!batch.rotation) continue;
        batch.blocked = own.blocked && { ...own.blocked, waiter: batch.client };
        batch.origin.blocked(batch);
      }
    };
    let failure: Failure | undefined;
    try {
      const time = await this.#timeOfName(path);
      const rotation = { ...write, generation: due.generation, time };
      const step: RotateStep = { op: "move", path, to: rotatedPath(path, time), lease: write.lease, rotates: rotation };
      failure = await commitOwn(this.#scheduler, step, asker.origin, { blocked });
    } catch (error) {
      failure = diskError(path, error).toJSON();
    }
    const tries = failure ? (this.#tries.get(asker) ?? 0) + 1 : 0;
    this.#tries.set(asker, tries);
    if (!failure) this.#housekeeper.tidy(path, write.rotate, asker.origin, true);
    else if (!PASSING.includes(failure.code) || tries >= MOST_TRIES) {
      asker.refuse(due.index, { ...failure, message: `The log could not be rotated. ${failure.message}` });
    }
    this.#waiting.delete(keyOf(path, write));
    // Once this owner stops, a batch may be waiting for the next one's rotation.
    if (this.#scheduler.isStopping) return;
    for (const batch of waiting) {
      if (!failure) batch.rotatedFor = batch.rotation?.index;
      batch.rotation = undefined;
      batch.blocked &&= { ...batch.blocked, retryAt: 0 };
      batch.holder?.changed(batch);
    }
  }

  /** That of the log's last write, or the first after it that sorts behind all earlier names and is free. */
  async #timeOfName(path: string): Promise<number> {
    const { root, rows } = this.#scheduler.owner;
    const { file, rotation } = await rows.row(path);
    const isTaken = (name: string): Promise<unknown> => root.disk.stat(root.absolute(normalizePath(name)));
    const written = Math.min(file.content?.modifiedAt ?? Infinity, Date.now());
    for (let time = Math.max(written, (rotation?.last?.time ?? -1) + 1); ; time++) {
      const name = rotatedPath(path, time);
      if (!(await isTaken(name)) && !(await isTaken(gzipPath(name)))) return time;
    }
  }
}
