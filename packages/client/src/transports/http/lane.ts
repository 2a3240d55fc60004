import type { Parcel } from "./parcel.ts";

/**
 * One client's unanswered batches for one file. Requests on separate connections can overtake each other, so only
 * the oldest batch asks for its answer: nothing before it is unsettled, and it cannot meet a gap. A later batch is
 * posted early only to be accepted. If Redis then loses it, it is posted again when its turn comes.
 */
export class Lane {
  readonly #onEmpty: () => void;
  /** Both in the order of `add`. */
  readonly #held = new Set<Parcel>();
  readonly #unaccepted = new Set<Parcel>();
  readonly #posting = new Set<Parcel>();

  constructor(onEmpty: () => void) {
    this.#onEmpty = onEmpty;
  }

  add(parcel: Parcel): void {
    this.#held.add(parcel);
    this.#unaccepted.add(parcel);
    this.#advance();
  }

  abandon(parcel: Parcel): void {
    parcel.abandon();
    this.#drop(parcel);
    // Batches are often abandoned together, and the next need not be posted only to be cut off.
    queueMicrotask(() => this.#advance());
  }

  abandonAll(): void {
    for (const parcel of this.#held) this.abandon(parcel);
  }

  #drop(parcel: Parcel): void {
    this.#unaccepted.delete(parcel);
    if (this.#held.delete(parcel) && this.#held.size === 0) this.#onEmpty();
  }

  #advance(): void {
    const [oldest] = this.#held;
    const [next] = this.#unaccepted;
    if (oldest) void this.#post(oldest, true);
    if (next?.hasJob) void this.#post(next, false);
  }

  async #post(parcel: Parcel, isOldest: boolean): Promise<void> {
    if (this.#posting.has(parcel)) return;
    this.#posting.add(parcel);
    if (isOldest) parcel.settleEarlier();
    const arrival = await parcel.post(parcel.hasJob && this.#unaccepted.has(parcel) ? "accepted" : "answered");
    this.#posting.delete(parcel);
    if (arrival.kind === "abandoned" || !this.#held.has(parcel)) return;

    if (arrival.kind === "accepted") {
      if (this.#unaccepted.delete(parcel)) parcel.listener.accepted();
    } else {
      this.#drop(parcel);
      if (arrival.kind === "outcomes") parcel.listener.answered(arrival.outcomes);
      else parcel.listener.failed(arrival.error);
    }
    this.#advance();
  }
}
