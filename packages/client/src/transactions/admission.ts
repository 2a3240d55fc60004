import { unlessAborted } from "../calls/abort-watch.ts";

const LIMIT = { least: 1, first: 8, most: 1024 };
/** What a conflict leaves of the limit. Each commit adds one to it, divided by the limit. */
const SHRINK = 0.7;
/** A run that takes longer no longer counts, since it may be waiting for one that has yet to be let in. */
const LONGEST_STAY_MS = 50;

/** Bounds how many of a client's transactions run at once. Where they conflict, more of them only make more runs in vain. */
export class Admission {
  #limit = LIMIT.first;
  #running = 0;
  readonly #line = new Set<() => void>();

  /** Gives the function to call when the run has ended. */
  async enter(signal: AbortSignal): Promise<(isCommitted: boolean) => void> {
    if (this.#line.size > 0 || this.#running + 1 > this.#limit) {
      let admit = (): void => {};
      const admitted = new Promise<void>((resolve) => {
        admit = resolve;
      });
      this.#line.add(admit);
      await unlessAborted(admitted, signal).catch((error: unknown) => {
        if (!this.#line.delete(admit)) this.#leave();
        throw error;
      });
    } else this.#running++;

    let isCounted = true;
    const leave = (): void => {
      if (isCounted) this.#leave();
      isCounted = false;
    };
    const timer = setTimeout(leave, LONGEST_STAY_MS);
    return (isCommitted) => {
      clearTimeout(timer);
      const limit = isCommitted ? this.#limit + 1 / this.#limit : this.#limit * SHRINK;
      this.#limit = Math.min(Math.max(limit, LIMIT.least), LIMIT.most);
      leave();
      this.#admit();
    };
  }

  #leave(): void {
    this.#running--;
    this.#admit();
  }

  #admit(): void {
    for (const admit of this.#line) {
      if (this.#running + 1 > this.#limit) return;
      this.#line.delete(admit);
      this.#running++;
      admit();
    }
  }
}
