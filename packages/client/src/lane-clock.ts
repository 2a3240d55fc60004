import { limits } from "@untorn/protocol";

export interface ClockedLane {
  /** Sends what can be sent now. */
  advance(): void;
  /** Ends the calls that have run out of time, and gives the earliest deadline of the rest. */
  expire(now: number): number;
}

/** One immediate and one timer for all of a client's lanes. With many files, a lane lives for a single write. */
export class LaneClock {
  readonly #lanes = new Set<ClockedLane>();
  #due = new Set<ClockedLane>();
  #flush: NodeJS.Immediate | undefined;
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;

  /** While there are lanes, the timer keeps the process alive. */
  add(lane: ClockedLane): void {
    if (this.#lanes.add(lane).size === 1) this.#timer?.ref();
  }

  remove(lane: ClockedLane): void {
    this.#due.delete(lane);
    if (this.#lanes.delete(lane) && this.#lanes.size === 0) this.#timer?.unref();
  }

  /** Not in a microtask: callers whom one answer wakes then share the next batch, and timers are never starved. */
  advanceSoon(lane: ClockedLane): void {
    this.#due.add(lane);
    this.#flush ??= setImmediate(this.#advanceAll);
  }

  /** `deadline` is by `performance.now`. */
  watch(deadline: number): void {
    if (deadline >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = deadline;
    const delayMs = Math.min(Math.max(Math.ceil(deadline - performance.now()), 1), limits.longestTimeMs);
    this.#timer = setTimeout(this.#expireAll, delayMs);
  }

  close(): void {
    clearTimeout(this.#timer);
    this.#timerAt = Infinity;
  }

  readonly #advanceAll = (): void => {
    const due = this.#due;
    this.#due = new Set();
    this.#flush = undefined;
    for (const lane of due) if (this.#lanes.has(lane)) lane.advance();
  };

  readonly #expireAll = (): void => {
    const now = performance.now();
    this.#timerAt = Infinity;
    let earliest = Infinity;
    for (const lane of this.#lanes) earliest = Math.min(earliest, lane.expire(now));
    this.watch(earliest);
  };
}
