import { type AbortWatcher, unwatchAbort, WatchedController, watchAbort } from "@untorn/async";
import { fileError, type Grant, type Outcome, type Receipt, type Request, UntornError } from "@untorn/protocol";

/** Whatever is busy with a call just now. */
export interface PendingOperation {
  /** Nobody waits for the call any more. True if it is certain that its write will never be applied. */
  recall(call: Call): boolean;
  /** Why it is not done yet, as the end of a sentence. */
  holdUp(): string | undefined;
}

/**
 * Work that needs a queue to itself, such as a read and then a rewrite. It starts when every earlier call has its
 * outcome, and is started again for as long as its call is open. `line` gives the queue's open calls, its own first.
 */
export type Task = (line: Iterable<Call>) => Promise<void>;

export interface CallHolder {
  /** The call has its request, or has ended. */
  changed(call: Call): void;
}

export const outcomeOf = (outcome: Outcome): Outcome => outcome;

function unexpected(outcome: Outcome): Error {
  if (outcome.kind === "refused") return UntornError.from(outcome.failure);
  const problem = `A request was answered with "${outcome.kind}", which does not fit it. Please report this as a bug.`;
  return new UntornError("INTERNAL", problem, { mayApply: true });
}

export function receiptOf(outcome: Outcome): Receipt {
  if (outcome.kind === "committed") return outcome.receipt;
  throw unexpected(outcome);
}

export type Transacted = Extract<Outcome, { kind: "transacted" }>;

export function transactedOf(outcome: Outcome): Transacted {
  if (outcome.kind === "transacted") return outcome;
  throw unexpected(outcome);
}

export function receiptsOf(outcome: Outcome): Receipt[] {
  return [...transactedOf(outcome).receipts];
}

export function grantOf(outcome: Outcome): Grant {
  if (outcome.kind === "granted") return outcome.grant;
  throw unexpected(outcome);
}

export function waitingBecause(holdUp: string): PendingOperation {
  return { recall: () => true, holdUp: () => holdUp };
}

function fateOf(mayApply: boolean): string {
  return mayApply
    ? "It may have been applied, or may yet be. To make a retry safe, give writes a key."
    : "Nothing was changed, so it is safe to try again.";
}

/** One call of a user, from when it is made until its promise settles. It is the only object that a write costs. */
export class Call<T = unknown> implements AbortWatcher {
  readonly path: string;
  readonly promise: Promise<T>;
  readonly timeoutMs: number;
  /** By `performance.now`. */
  deadline: number;
  /** Undefined while its body is on the way, and for a call that runs a task. */
  request: Request | undefined;
  task: Task | undefined;
  operation: PendingOperation | undefined;
  holder: CallHolder | undefined;
  /** About how much memory it holds, in bytes. */
  weight = 0;
  /** False once nobody waits for its outcome, so that `close` need not. */
  attended = true;
  done = false;
  readonly #read: (outcome: Outcome) => T;
  #signal: AbortSignal | undefined;
  #failure: WatchedController | undefined;
  #resolve!: (value: never) => void;
  #reject!: (error: unknown) => void;

  constructor(path: string, read: (outcome: Outcome) => T, timeoutMs: number, signal?: AbortSignal) {
    this.path = path;
    this.#read = read;
    this.timeoutMs = timeoutMs;
    this.deadline = performance.now() + timeoutMs;
    this.promise = new Promise<T>((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    if (signal?.aborted) this.aborted(signal.reason);
    else if (signal) {
      this.#signal = signal;
      watchAbort(signal, this);
    }
  }

  /** Fires if the call fails from now on, to stop work that is done for it. Made only for calls that have such work. */
  get failed(): AbortSignal {
    this.#failure ??= new WatchedController();
    return this.#failure.signal;
  }

  /** Its batch is queued where it outlives this process. */
  accepted(): void {}

  settle(outcome: Outcome): void {
    if (this.done) return;
    try {
      this.#resolve(this.#read(outcome) as never);
      this.#end();
    } catch (error) {
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    if (this.done) return;
    this.#reject(error);
    this.#end();
    this.#failure?.abort(error);
  }

  /** Takes the call back from its operation. True if its write will never be applied. */
  recall(): boolean {
    return this.operation?.recall(this) ?? true;
  }

  aborted(reason: unknown): void {
    if (this.done) return;
    const mayApply = !this.recall();
    const problem = `the call was aborted. ${fateOf(mayApply)}`;
    this.fail(fileError("ABORTED", this.path, problem, { mayApply, cause: reason }));
  }

  timeOut(holdUp: string | undefined): void {
    if (this.done) return;
    const mayApply = !this.recall();
    const problem = `no answer came within ${this.timeoutMs} ms${holdUp ? `: ${holdUp}` : ""}. ${fateOf(mayApply)}`;
    this.fail(fileError("TIMEOUT", this.path, problem, { mayApply }));
  }

  /** From here on neither its time limit nor its signal ends it. */
  protected outliveCaller(): void {
    this.deadline = Infinity;
    if (this.#signal) unwatchAbort(this.#signal, this);
  }

  #end(): void {
    this.done = true;
    this.request = undefined;
    this.operation = undefined;
    if (this.#signal) unwatchAbort(this.#signal, this);
    this.holder?.changed(this);
  }
}

/** Makes `inner` the operation of `outer`, so that giving up the one takes back the other. */
export function standIn(outer: Call, inner: Call<Outcome>): Call<Outcome> {
  outer.operation = {
    holdUp: () => inner.operation?.holdUp(),
    recall() {
      if (inner.done) return false;
      const certain = inner.recall();
      inner.fail(fileError("ABORTED", inner.path, "the write was given up.", { mayApply: !certain }));
      return certain;
    },
  };
  return inner;
}
