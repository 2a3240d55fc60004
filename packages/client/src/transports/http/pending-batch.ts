import { WatchedController } from "@untorn/async";
import {
  type Batch,
  type DeliveryListener,
  encodeBatch,
  isFromHolder,
  isWrite,
  messageOf,
  type Outcome,
  type PackedOutcome,
  type Request,
  TRANSACTIONS,
  UntornError,
  unpackOutcomes,
} from "@untorn/protocol";
import type { Endpoint } from "./endpoint.ts";
import { isPassing, Tries } from "./retry.ts";

/** Stands in for a withdrawn request, since sequence numbers allow no hole. No file has this etag. */
const NEVER_APPLIES: Request = { op: "append", body: "", ifMatch: '"withdrawn"' };

export type PostResult =
  | { kind: "outcomes"; outcomes: Outcome[] }
  | { kind: "accepted" }
  | { kind: "failed"; error: Error }
  | { kind: "abandoned" };

/** One batch on its way to the API. */
export class PendingBatch {
  readonly listener: DeliveryListener;
  /** Only a submitted write is worth the second request that an early answer costs. */
  readonly hasJob: boolean;
  /** Why the last try failed. */
  holdUp: string | undefined;
  readonly #endpoint: Endpoint;
  readonly #abandoned = new WatchedController();
  #batch: Omit<Batch, "requests"> & { requests: Request[] };
  /** Whether any try may have reached the root's owner. */
  #mayHaveArrived = false;

  constructor(endpoint: Endpoint, batch: Batch, listener: DeliveryListener) {
    this.#endpoint = endpoint;
    this.#batch = { ...batch, requests: [...batch.requests] };
    this.listener = listener;
    this.hasJob = batch.requests.some((request) => isWrite(request) && request.job !== undefined);
  }

  withdraw(index: number): boolean {
    if (this.#mayHaveArrived) return false;
    this.#batch.requests[index] =
      this.#batch.path === TRANSACTIONS ? { op: "release", lease: "withdrawn" } : NEVER_APPLIES;
    return true;
  }

  abandon(): void {
    this.#abandoned.abort(undefined);
  }

  /** Says that every earlier batch of this client has been answered or given up. */
  settleEarlier(): void {
    this.#batch = { ...this.#batch, settled: this.#batch.first - 1 };
  }

  /** Posts the batch until the API has taken it or refused it for good. Never rejects. */
  async post(until: "accepted" | "answered"): Promise<PostResult> {
    const { signal } = this.#abandoned;
    const tries = new Tries(this.#endpoint);
    while (!signal.aborted) {
      try {
        return await this.#tryOnce(tries, until);
      } catch (error) {
        if (signal.aborted) break;
        if (!isPassing(error)) return { kind: "failed", error: this.#final(error) };
        this.holdUp = `the last try failed: ${messageOf(error).replace(/\.$/, "")}`;
      }
      await tries.pause(signal);
    }
    return { kind: "abandoned" };
  }

  async #tryOnce(tries: Tries, until: "accepted" | "answered"): Promise<PostResult> {
    const arrivedBefore = this.#mayHaveArrived;
    const { requests } = this.#batch;
    const fromHolder = requests.every(isFromHolder);
    const aboutLease = fromHolder || !requests.every((request) => isWrite(request) || request.op === "transaction");
    const reply = await tries.send({
      method: "POST",
      route: "/v1/batches",
      pool: aboutLease ? "open" : until === "accepted" ? "brief" : "writes",
      headers: {
        "content-type": "application/octet-stream",
        ...(until === "accepted" && { prefer: "respond-async" }),
        ...(fromHolder && { "untorn-lease": requests[0]?.lease }),
      },
      signal: this.#abandoned.signal,
      write: (request) => {
        this.#mayHaveArrived = true;
        this.holdUp = `the API at ${this.#endpoint.address} has not answered; a lease or a lack of workers may hold the write up`;
        request.end(encodeBatch(this.#batch));
      },
    });
    if (reply.status === 202) return reply.bytes().then(() => ({ kind: "accepted" }));
    if (reply.status === 200) {
      const { outcomes } = await reply.json<{ outcomes?: PackedOutcome[] }>();
      if (outcomes?.length !== requests.length) throw reply.foreign();
      return { kind: "outcomes", outcomes: unpackOutcomes(outcomes) };
    }
    const error = await reply.error();
    if (!error.mayApply) this.#mayHaveArrived = arrivedBefore;
    throw error;
  }

  /** A refusal of this try says nothing about an earlier one whose answer was lost. */
  #final(error: unknown): Error {
    const failure = error instanceof UntornError ? error : new UntornError("INTERNAL", messageOf(error));
    const { path } = this.#batch;
    return new UntornError(failure.code, failure.message, {
      path,
      details: failure.details,
      mayApply: this.#mayHaveArrived,
      cause: error === failure ? failure.cause : error,
    });
  }
}
