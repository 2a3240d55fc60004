import { type Answer, type Batch, type Failure, fileError, type Outcome, UntornError } from "@untorn/protocol";

/** Why a request has no outcome yet. */
export interface Blocked {
  /** Its id in the line of waiters. */
  readonly waiter: string;
  /** In words. */
  readonly obstacle: string;
  /** When it should ask again even if nothing has changed. */
  readonly retryAt: number;
}

/** A batch that was delivered to this store, until it is answered. */
export class Parcel {
  readonly batch: Batch;
  readonly answer: Promise<Answer>;
  readonly arrivedAt = Date.now();
  /** The refusal of every request that has no outcome yet. */
  refuseWith: Failure | undefined;
  /** The batch's client, told apart from itself under another name of the same file. */
  client: string;
  /** The outcomes that are committed so far. */
  outcomes: Outcome[] = [];
  /** The requests before this index may be in a journal. */
  touched = 0;
  blocked: Blocked | undefined;
  blockedSince: number | undefined;
  isDone = false;
  #refusals: Map<number, Failure> | undefined;
  #resolve: (answer: Answer) => void = () => {};
  #reject: (error: UntornError) => void = () => {};

  constructor(batch: Batch, refuseWith: Failure | undefined) {
    this.batch = batch;
    this.client = batch.client;
    this.refuseWith = refuseWith;
    this.answer = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** The refusal that a request is to get instead of being tried. */
  refusalOf(index: number): Failure | undefined {
    return this.#refusals?.get(index) ?? this.refuseWith;
  }

  refuse(index: number, failure: Failure): void {
    this.#refusals ??= new Map();
    this.#refusals.set(index, failure);
    this.blocked = undefined;
  }

  withdraw(index: number): boolean {
    if (this.isDone || index < Math.max(this.touched, this.outcomes.length)) return false;
    this.refuse(
      index,
      fileError("ABORTED", this.batch.path, "the request was taken back before it was applied.").toJSON(),
    );
    return true;
  }

  resolve(answer: Answer): void {
    this.isDone = true;
    this.#resolve(answer);
  }

  reject({ code, message, path, details, cause }: UntornError): void {
    this.isDone = true;
    this.#reject(
      new UntornError(code, message, { path, details, cause, mayApply: this.touched > 0 || this.outcomes.length > 0 }),
    );
  }
}
