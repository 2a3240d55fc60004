import {
  limits,
  type Outcome,
  pathsOf,
  type Step,
  TRANSACTIONS,
  type TransactionRequest,
  weightOf,
} from "@untorn/protocol";
import { Call, outcomeOf, standIn, waitingBecause } from "../calls/call.ts";
import { carrying, type Sender } from "../sending/sender.ts";

const PASSED: Outcome = { kind: "released" };
const GROUP_CALLS = 256;
const awaitingTransaction = waitingBecause("an earlier transaction on this file has no answer yet");

/** A call that does nothing. `reached` resolves once all earlier calls on its file have their outcomes, and later ones wait until `until`. */
function placeholder(sender: Sender, path: string, lease: string | undefined, until: Promise<unknown>) {
  const call = new Call(path, outcomeOf, Infinity);
  call.operation = awaitingTransaction;
  const reached = new Promise<void>((resolve) => {
    call.task = async () => {
      resolve();
      await until;
    };
    void until.then(() => {
      call.settle(PASSED);
      resolve();
    });
  });
  sender.queue(call, lease);
  return { call, reached };
}

/** Resolves once this client's calls on the file so far have their outcomes. */
export async function afterEarlierCalls(sender: Sender, path: string): Promise<void> {
  const last = sender.lastOn(path);
  if (last && !last.done) await last.promise.catch(() => {});
}

/** A transaction from when it is called until it is sent. Its request may still lack bodies that are being read. */
export interface Queued {
  readonly call: Call;
  readonly writes: readonly Step[];
  readonly request: TransactionRequest | Promise<TransactionRequest | undefined>;
}

/** Transactions that hold one place in the order of each of their files, and so can share a batch and a commit. */
class Group {
  readonly queued: Queued[] = [];
  readonly placeholders = new Map<string, Call>();
  /** By path, the places that it still waits to reach. */
  readonly waits = new Map<string, Promise<void>>();
  readonly ended: Promise<void>;
  weight = 0;
  isOpen: boolean;
  end: () => void = () => {};

  constructor(isOpen: boolean) {
    this.isOpen = isOpen;
    this.ended = new Promise((resolve) => {
      this.end = () => {
        this.isOpen = false;
        resolve();
      };
    });
  }
}

function usesOf(writes: readonly Step[]): (readonly [path: string, lease: string | undefined])[] {
  return writes.flatMap((step) => [
    [step.path, step.lease] as const,
    ...(step.op === "move" ? [[step.to, step.toLease] as const] : []),
  ]);
}

/**
 * Keeps each transaction in its place among its client's other calls on each of its files. It takes all its places at
 * once, so all files see any two transactions in one order, and none can wait for another that waits for it.
 */
export class TransactionOrder {
  readonly #sender: Sender;
  #newest: Group | undefined;

  constructor(sender: Sender) {
    this.#sender = sender;
  }

  add(queued: Queued): void {
    const { call, writes, request } = queued;
    const uses = usesOf(writes);
    // A holder's write must not stand behind writes that wait for its lease, nor any write behind a stream that it does not need.
    const mayShare = !(request instanceof Promise) && request.lease === undefined;
    const joined = mayShare ? this.#joinable(request) : undefined;
    const group = joined ?? new Group(mayShare);
    this.#newest = group;
    group.queued.push(queued);
    group.weight += mayShare ? weightOf(request) : 0;
    const leased = new Set(uses.filter(([, lease]) => lease !== undefined).map(([path]) => path));
    for (const [path, lease] of uses) {
      if (group.placeholders.has(path) || (lease === undefined && leased.has(path))) continue;
      const { call, reached } = placeholder(this.#sender, path, lease, group.ended);
      group.placeholders.set(path, call);
      group.waits.set(path, reached);
    }
    const holdUp = (): string =>
      `it waits for this client's earlier calls on ${JSON.stringify([...group.waits.keys()][0])}, or for its own streams`;
    call.operation = { recall: () => true, holdUp };
    const endIfOver = (): unknown => group.queued.every((each) => each.call.done) && group.end();
    call.promise.then(endIfOver, endIfOver);
    if (!joined) void this.#send(group);
  }

  /** The newest group, if the transaction would stand straight behind it on some file, and nothing has come between them on any. */
  #joinable(request: TransactionRequest): Group | undefined {
    const group = this.#newest;
    if (
      !group?.isOpen ||
      group.queued.length === GROUP_CALLS ||
      group.weight + weightOf(request) > limits.batchBytes / 2
    )
      return undefined;
    const shared = pathsOf({ ...request, reads: [] }).filter((path) => group.placeholders.has(path));
    const isNext =
      shared.length > 0 && shared.every((path) => this.#sender.lastOn(path) === group.placeholders.get(path));
    // Those in the group would otherwise wait for a file that is nothing to them.
    const isFree = (path: string): boolean => group.placeholders.has(path) || (this.#sender.lastOn(path)?.done ?? true);
    return isNext && usesOf(request.writes).every(([path]) => isFree(path)) ? group : undefined;
  }

  async #send(group: Group): Promise<void> {
    for (const [path, reached] of group.waits) {
      await reached;
      group.waits.delete(path);
    }
    group.isOpen = false;
    const inner: Call[] = [];
    let lease: string | undefined;
    for (const { call, request } of group.queued) {
      const whole = request instanceof Promise ? await request : request;
      if (!whole || call.done) continue;
      const sent = standIn(call, carrying(new Call(TRANSACTIONS, outcomeOf, Infinity), whole));
      sent.promise.then(
        (outcome) => call.settle(outcome),
        (error) => call.fail(error),
      );
      inner.push(sent);
      lease = whole.lease;
    }
    if (inner.length > 0) this.#sender.sendTogether(TRANSACTIONS, inner, lease);
  }
}
