import { setTimeout as delay } from "node:timers/promises";
import { retryPauseMs, WatchedController } from "@untorn/async";
import { type ErrorCode, fileError, hasCode, limits, UntornError } from "@untorn/protocol";
import type { AppendOptions } from "../files.ts";
import { LOG_RETRIES, LOG_STALL_MS, LOG_TICK_MS } from "../timings.ts";

const PASSING: ErrorCode[] = ["DISK_FULL", "BUSY", "UNAVAILABLE", "TIMEOUT", "LEASE_HELD", "INTERNAL"];
const FINAL: ErrorCode[] = ["INVALID_WRITE", "LEASE_LOST", "ABORTED", "CLOSED"];

/** A fault that may end by itself, and does not show that anything is set up wrongly. */
export function isPassing(error: unknown): boolean {
  return hasCode(error, ...PASSING);
}

export interface AppenderTerms {
  readonly path: string;
  readonly options: AppendOptions;
  append(data: string | Buffer, options: AppendOptions): Promise<unknown>;
  /** Someone waits for the stream to close, so a fault cannot be waited out for long. */
  isEnding(): boolean;
  /** Appends have stopped going through. Without an error, they have no answer. */
  stalled(error?: unknown): void;
}

/**
 * Makes a log's appends, one at a time, through any fault that passes. Only a refusal is tried again. An append with no
 * answer is given all the time that it needs, since the client resends it safely and a new one might double its lines.
 */
export class PatientAppender {
  /** From a fault until the next append that succeeds. */
  isStalled = false;
  readonly #terms: AppenderTerms;
  readonly #options: AppendOptions;
  readonly #givingUp = new WatchedController();
  #hasAppended = false;
  #lastError: unknown;

  constructor(terms: AppenderTerms) {
    this.#terms = terms;
    this.#options = { ...terms.options, timeoutMs: limits.longestTimeMs, signal: this.#givingUp.signal };
  }

  /** Gives the error for which the data is not, or may not be, in the file. Rejects if the log cannot go on. */
  async append(data: string | Buffer, overrides?: AppendOptions): Promise<{ error: unknown } | undefined> {
    const { signal } = this.#givingUp;
    const ticking = this.#watchTime();
    try {
      for (let tries = 1; !signal.aborted; tries++) {
        try {
          await this.#terms.append(data, overrides ? { ...this.#options, ...overrides } : this.#options);
          [this.#hasAppended, this.isStalled, this.#lastError] = [true, false, undefined];
          return undefined;
        } catch (error) {
          if (signal.aborted) break;
          // Once the log has worked, even a refusal such as PERMISSION_DENIED may pass. Before that it is a mistake.
          if (!isPassing(error) && (!this.#hasAppended || hasCode(error, ...FINAL))) throw error;
          this.#stall(error);
          if (error instanceof UntornError && error.mayApply) return { error };
        }
        await delay(retryPauseMs(LOG_RETRIES, tries));
      }
      return { error: signal.reason };
    } finally {
      clearInterval(ticking);
    }
  }

  /** This append and all later ones end with `reason`. */
  giveUp(reason: unknown): void {
    this.#givingUp.abort(reason);
  }

  #stall(error?: unknown): void {
    const isNews = !this.isStalled || (error !== undefined && this.#lastError === undefined);
    this.isStalled = true;
    this.#lastError = error ?? this.#lastError;
    if (isNews) this.#terms.stalled(error);
  }

  #watchTime(): NodeJS.Timeout {
    const { path, options, isEnding } = this.#terms;
    const { timeoutMs = limits.defaultTimeoutMs } = options;
    let [waitedMs, endingMs] = [0, 0];
    return setInterval(() => {
      waitedMs += LOG_TICK_MS;
      if (waitedMs >= Math.min(LOG_STALL_MS, timeoutMs)) this.#stall();
      if (isEnding()) endingMs += LOG_TICK_MS;
      if (endingMs < Math.min(timeoutMs, this.#lastError ? limits.closeGraceMs : Infinity)) return;
      const problem = `no answer came within ${timeoutMs} ms of the stream's end.`;
      this.giveUp(this.#lastError ?? fileError("TIMEOUT", path, problem, { mayApply: true }));
    }, LOG_TICK_MS);
  }
}
