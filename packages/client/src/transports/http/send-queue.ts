import type { PendingBatch } from "./pending-batch.ts";

/**
 * One client's unanswered batches for one file. Requests on separate connections can overtake each other, so only
 * the oldest batch asks for its answer: nothing before it is unsettled, and it cannot meet a gap. A later batch is
 * posted early only to be accepted. If Redis then loses it, it is posted again when its turn comes.
 */
export class SendQueue {
  readonly #onEmpty: () => void;
  /** Both in the order of `add`. */
  readonly #held = new Set<PendingBatch>();
  readonly #unaccepted = new Set<PendingBatch>();
  readonly #posting = new Set<PendingBatch>();

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
  }

  add(pending: PendingBatch): void {
    this.#held.add(pending);
    this.#unaccepted.add(pending);
    this.#advance();
  }

  abandon(pending: PendingBatch): void {
    pending.abandon();
    this.#drop(pending);
    // Batches are often abandoned together, and the next need not be posted only to be cut off.
    queueMicrotask(() => this.#advance());
  }

  abandonAll(): void {
    for (const pending of this.#held) this.abandon(pending);
  }

  #drop(pending: PendingBatch): void {
    this.#unaccepted.delete(pending);
    if (this.#held.delete(pending) && this.#held.size === 0) this.#onEmpty();
  }

  #advance(): void {
    const [oldest] = this.#held;
    const [next] = this.#unaccepted;
    if (oldest) void this.#post(oldest, true);
    if (next?.hasJob) void this.#post(next, false);
  }

  async #post(pending: PendingBatch, isOldest: boolean): Promise<void> {
    if (this.#posting.has(pending)) return;
    this.#posting.add(pending);
    if (isOldest) pending.settleEarlier();
    const result = await pending.post(pending.hasJob && this.#unaccepted.has(pending) ? "accepted" : "answered");
    this.#posting.delete(pending);
    if (result.kind === "abandoned" || !this.#held.has(pending)) return;

    if (result.kind === "accepted") {
      if (this.#unaccepted.delete(pending)) pending.listener.accepted();
    } else {
      this.#drop(pending);
      if (result.kind === "outcomes") pending.listener.answered(result.outcomes);
      else pending.listener.failed(result.error);
    }
    this.#advance();
  }
}
