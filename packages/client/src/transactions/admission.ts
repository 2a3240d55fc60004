import { unlessAborted } from "@untorn/async";
import { ADMISSION_ROUND_MS } from "../timings.ts";

const LIMIT = { least: 1, first: 8, most: 1024 };
/** What a commit and a conflict make of the limit. It comes to rest where about one run in three is in vain. */
const CHANGE = { commit: 1.06, conflict: 0.9 };

/** The runs that were let in during one round, and have not ended. */
export interface Round {
  running: number;
}

/** Bounds how many of a client's transactions run at once. Where they conflict, more of them only make more runs in vain. */
export class Admission {
  #limit = LIMIT.first;
  #round: Round = { running: 0 };
  #earlier: Round = { running: 0 };
  readonly #line = new Set<(round: Round) => void>();
  /** Rounds pass only while some wait. */
  #timer: NodeJS.Timeout | undefined;

  /** Gives what `leave` takes when the run has ended. */
  enter(signal: AbortSignal): Round | Promise<Round> {
    return this.#line.size === 0 && this.#hasRoom ? this.#count() : this.#wait(signal);
  }

  leave(round: Round, isCommitted: boolean): void {
    const limit = this.#limit * (isCommitted ? CHANGE.commit : CHANGE.conflict);
    this.#limit = Math.min(Math.max(limit, LIMIT.least), LIMIT.most);
    round.running--;
    this.#admit();
  }

  get #hasRoom(): boolean {
    return this.#round.running + this.#earlier.running + 1 <= this.#limit;
  }

  #count(): Round {
    this.#round.running++;
    return this.#round;
  }

  async #wait(signal: AbortSignal): Promise<Round> {
    let admit!: (round: Round) => void;
    const admitted = new Promise<Round>((resolve) => {
      admit = resolve;
    });
    this.#line.add(admit);
    this.#timer ??= setInterval(this.#nextRound, ADMISSION_ROUND_MS);
    try {
      return await unlessAborted(admitted, signal);
    } catch (error) {
      if (!this.#line.delete(admit)) (await admitted).running--;
      this.#admit();
      throw error;
    }
  }

  readonly #nextRound = (): void => {
    this.#earlier = this.#round;
    this.#round = { running: 0 };
    this.#admit();
  };

  #admit(): void {
    if (!this.#timer) return;
    for (const admit of this.#line) {
      if (!this.#hasRoom) return;
      this.#line.delete(admit);
      admit(this.#count());
    }
    clearInterval(this.#timer);
    this.#timer = undefined;
  }
}
