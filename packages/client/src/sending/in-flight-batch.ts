import {
  type Batch,
  type Delivery,
  type DeliveryListener,
  fileError,
  messageOf,
  type Outcome,
  type Transport,
  UntornError,
} from "@untorn/protocol";
import type { Call, PendingOperation } from "../calls/call.ts";

export interface BatchObserver {
  accepted(sent: InFlightBatch): void;
  /** `answered` is false if the batch may still be on its way. */
  ended(sent: InFlightBatch, answered: boolean): void;
}

/** One batch, from `send` until it is answered or all of its callers have given up. */
export class InFlightBatch implements DeliveryListener, PendingOperation {
  readonly isAuthor = true;
  readonly first: number;
  readonly calls: readonly Call[];
  readonly #observer: BatchObserver;
  #delivery: Delivery | undefined;
  #recalled = 0;

  constructor(first: number, calls: readonly Call[], observer: BatchObserver) {
    this.first = first;
    this.calls = calls;
    this.#observer = observer;
  }

  send(transport: Transport, batch: Batch): void {
    for (const call of this.calls) call.operation = this;
    try {
      this.#delivery = transport.send(batch, this);
    } catch (error) {
      this.failed(error);
    }
  }

  accepted(): void {
    this.#observer.accepted(this);
    for (const call of this.calls) call.accepted();
  }

  answered(outcomes: readonly Outcome[]): void {
    if (outcomes.length !== this.calls.length) {
      this.failed(new Error(`${this.calls.length} requests got ${outcomes.length} outcomes`));
      return;
    }
    this.#observer.ended(this, true);
    for (let index = 0; index < outcomes.length; index++) this.calls[index]?.settle(outcomes[index] as Outcome);
  }

  failed(cause: unknown): void {
    this.#observer.ended(this, false);
    const problem = `the write could not be delivered: ${messageOf(cause)}. Please report this as a bug.`;
    for (const call of this.calls) {
      call.fail(
        cause instanceof UntornError ? cause : fileError("INTERNAL", call.path, problem, { mayApply: true, cause }),
      );
    }
  }

  recall(call: Call): boolean {
    const withdrawn = this.#delivery?.withdraw(this.calls.indexOf(call)) ?? false;
    if (++this.#recalled === this.calls.length) this.abandon();
    return withdrawn;
  }

  abandon(): void {
    this.#delivery?.abandon();
    this.#observer.ended(this, false);
  }

  holdUp(): string | undefined {
    return this.#delivery?.holdUp();
  }
}
