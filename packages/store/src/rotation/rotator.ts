import { diskError } from "@untorn/disk";
import { type ErrorCode, type Failure, normalizePath } from "@untorn/protocol";
import type { Scheduler } from "../commit/file-writer.ts";
import type { PendingBatch } from "../commit/pending-batch.ts";
import { invariant } from "../errors.ts";
import type { Housekeeper } from "./housekeeper.ts";
import { gzipPath, rotatedPath } from "./names.ts";
import { commitOwn } from "./own-transaction.ts";
import { type RotateStep, rotates } from "./policy.ts";

/** Refusals that say only that another program came between, so that the append is to be decided afresh. */
const PASSING: readonly ErrorCode[] = ["VERSION_CONFLICT", "NOT_FOUND", "ALREADY_EXISTS"];
const MOST_TRIES = 10;

/**
 * Rotates logs for the appends that wait for it. A rotation is a transaction of its own, and the append follows it. A
 * crash between the two is harmless: the append is decided again, and finds a file that needs no rotation.
 */
export class Rotator {
  readonly #scheduler: Scheduler;
  readonly #housekeeper: Housekeeper;
  /** For each log that is being rotated, the batches that wait. */
  readonly #waiting = new Map<string, Set<PendingBatch>>();
  readonly #tries = new WeakMap<PendingBatch, number>();

  constructor(scheduler: Scheduler, housekeeper: Housekeeper) {
    this.#scheduler = scheduler;
    this.#housekeeper = housekeeper;
  }

  /** Called after each of a file's rounds, with the batches that were in it. */
  afterRound(path: string, batches: readonly PendingBatch[]): void {
    for (const batch of batches) {
      const waiting = batch.rotation && this.#waiting.get(path);
      const write = batch.batch.requests.at(-1);
      if (waiting) waiting.add(batch);
      else if (batch.rotation) void this.#rotate(path, batch, batch.rotation);
      else if (rotates(write) && batch.outcomes.at(-1)?.kind === "committed") {
        this.#housekeeper.tidy(path, write.rotate, batch.origin, write.rotate.now === true);
      }
    }
  }

  async #rotate(path: string, asker: PendingBatch, due: NonNullable<PendingBatch["rotation"]>): Promise<void> {
    const write = asker.batch.requests[due.index];
    invariant(rotates(write), "only an append that asks for it waits for a rotation");
    const waiting = new Set([asker]);
    this.#waiting.set(path, waiting);
    const blocked = (own: PendingBatch): void => {
      for (const batch of waiting) {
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
    this.#waiting.delete(path);
    // Once this owner stops, a batch may be waiting for the next one's rotation.
    if (this.#scheduler.isStopping) return;
    for (const batch of waiting) {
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
    for (let time = Math.max(written, (rotation?.last ?? -1) + 1); ; time++) {
      const name = rotatedPath(path, time);
      if (!(await isTaken(name)) && !(await isTaken(gzipPath(name)))) return time;
    }
  }
}
