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
import type { Call, Errand } from "./call.ts";

export interface FlightControl {
  accepted(flight: Flight): void;
  /** `answered` is false if the batch may still be on its way. */
  landed(flight: Flight, answered: boolean): void;
}

/** One batch, from `send` until it is answered or all of its callers have given up. */
export class Flight implements DeliveryListener, Errand {
  readonly isAuthor = true;
  readonly first: number;
  readonly calls: readonly Call[];
  readonly #control: FlightControl;
  #delivery: Delivery | undefined;
  #recalled = 0;

  constructor(first: number, calls: readonly Call[], control: FlightControl) {
    this.first = first;
    this.calls = calls;
    this.#control = control;
  }

  depart(transport: Transport, batch: Batch): void {
    for (const call of this.calls) call.errand = this;
    try {
      this.#delivery = transport.send(batch, this);
    } catch (error) {
      this.failed(error);
    }
  }

  accepted(): void {
    this.#control.accepted(this);
    for (const call of this.calls) call.accepted();
  }

  answered(outcomes: readonly Outcome[]): void {
    if (outcomes.length !== this.calls.length) {
      this.failed(new Error(`${this.calls.length} requests got ${outcomes.length} outcomes`));
      return;
    }
    this.#control.landed(this, true);
    for (let index = 0; index < outcomes.length; index++) this.calls[index]?.settle(outcomes[index] as Outcome);
  }

  failed(cause: unknown): void {
    this.#control.landed(this, false);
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
    this.#control.landed(this, false);
  }

  holdUp(): string | undefined {
    return this.#delivery?.holdUp();
  }
}
