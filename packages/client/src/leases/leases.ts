import { hostname } from "node:os";
import { unlessAborted, within } from "@untorn/async";
import {
  type Acquire,
  checkRequest,
  fileError,
  type Grant,
  limits,
  newLeaseId,
  type Outcome,
  pathOfLease,
  type Reader,
  UntornError,
} from "@untorn/protocol";
import { grantOf } from "../calls/call.ts";
import { checkFunction, checkOptions, leaseOptions, waitOptions } from "../calls/call-options.ts";
import { MemoryBudget } from "../calls/memory-budget.ts";
import type { Lease, LeaseOptions, WaitOptions } from "../files.ts";
import type { Sender } from "../sending/sender.ts";
import { BRIEF_TTL_MS, RELEASE_MS } from "../timings.ts";
import { HeldLease } from "./held-lease.ts";
import { releaseAll, takeInOrder } from "./in-order.ts";

const thisProcess = `pid ${process.pid} on ${hostname()}`.slice(0, limits.leaseHolderChars);
const CLOSED_CAUSE = "its client was closed";

/** The leases that one of the library's own calls has taken. */
export interface Holding {
  readonly leases: readonly HeldLease[];
  /** Never rejects. */
  release(): Promise<void>;
}

/** Leases that end together, with the waits for more of them. */
class Group {
  readonly held = new Set<HeldLease>();
  readonly ending = new AbortController();

  async end(): Promise<void> {
    this.ending.abort();
    await Promise.all([...this.held].map((lease) => lease.revoke(CLOSED_CAUSE)));
  }
}

function closedWhileWaiting(path: string): UntornError {
  return fileError("CLOSED", path, "the client was closed while it waited for a lease.");
}

function acquireOf(path: string, options: LeaseOptions): Acquire {
  const { mode = "exclusive", range, holder = thisProcess } = options;
  const { ttlMs = limits.leaseDefaultTtlMs, waitMs = limits.leaseDefaultWaitMs } = options;
  const request = { op: "acquire", lease: newLeaseId(path), mode, range, ttlMs, waitMs, holder } as const;
  checkRequest(path, request);
  return { ...request, range: range && { ...range } };
}

/** Runs `work` under leases, releases them, and rejects unless each was held throughout. */
async function during<T>(taking: Promise<HeldLease[]>, work: (leases: Lease[]) => T | Promise<T>): Promise<T> {
  const all = await taking;
  let result: T;
  try {
    // One may have been lost during the wait for another.
    for (const { lease } of all) lease.signal.throwIfAborted();
    result = await work(all.map(({ lease }) => lease));
  } finally {
    await releaseAll(all);
  }
  for (const held of all) held.assertHeldThroughout();
  return result;
}

/** One client's leases: takes them, and sees to it that none is left behind. */
export class Leases {
  readonly #sender: Sender;
  readonly #reader: Reader | undefined;
  /** Those of `lease`, of `withLease`, and of the library's own calls, which end by themselves. */
  readonly #plain = new Group();
  readonly #scoped = new Group();
  readonly #internal = new Group();
  readonly #scopes = new MemoryBudget();
  /** Fires a while after `close`, which then stops listening for the answers to waits that were given up. */
  readonly #deaf = new AbortController();

  constructor(sender: Sender, reader: Reader | undefined) {
    this.#sender = sender;
    this.#reader = reader;
  }

  async lease(path: string, options: LeaseOptions = {}): Promise<Lease> {
    const file = this.#sender.admit(path);
    checkOptions(file, options, leaseOptions);
    return (await this.#take(this.#plain, file, acquireOf(file, options), options.signal)).lease;
  }

  async withLease<T>(path: string, work: (lease: Lease) => T | Promise<T>, options: LeaseOptions = {}): Promise<T> {
    const file = this.#sender.admit(path);
    checkFunction(file, work, "withLease");
    checkOptions(file, options, leaseOptions);
    const taking = this.#take(this.#scoped, file, acquireOf(file, options), options.signal);
    return this.#scopes.during(
      during(
        taking.then((held) => [held]),
        ([lease]) => work(lease as Lease),
      ),
    );
  }

  async withLeases<T>(
    paths: readonly string[],
    work: (leases: Lease[]) => T | Promise<T>,
    options: LeaseOptions = {},
  ): Promise<T> {
    this.#sender.assertOpen();
    if (!Array.isArray(paths) || typeof work !== "function")
      throw new UntornError("INVALID_ARGUMENT", "withLeases takes a list of paths, a function, and then any options.");
    if (paths.length > limits.transactionWrites)
      throw new UntornError("TOO_LARGE", `withLeases takes up to ${limits.transactionWrites} paths. Divide the work.`);
    const files = paths.map((path) => this.#sender.admit(path));
    checkOptions(undefined, options, leaseOptions);
    const { waitMs } = acquireOf(files[0] ?? "", options);
    const deadline = performance.now() + waitMs;
    const take = (path: string, mayWait: boolean): Promise<HeldLease> => {
      const leftMs = mayWait ? Math.max(Math.floor(deadline - performance.now()), 0) : 0;
      return this.#take(this.#scoped, path, acquireOf(path, { ...options, waitMs: leftMs }), options.signal);
    };
    return this.#scopes.during(during(takeInOrder(files, take), work));
  }

  /**
   * Exclusive leases that renew themselves, taken in the order given, for a call that has been let in and waits until
   * `signal` fires. They end with this process, so a long `ttlMs` costs others nothing unless it stalls.
   */
  async hold(
    paths: readonly string[],
    purpose: string,
    signal: AbortSignal,
    ttlMs: number = limits.leaseDefaultTtlMs,
  ): Promise<Holding> {
    const { transport } = this.#sender;
    const holder = `${purpose} by ${thisProcess}`.slice(0, limits.leaseHolderChars);
    const requests = paths.map((path) => acquireOf(path, { holder, ttlMs, waitMs: limits.longestTimeMs }));
    const ids = requests.map(({ lease }) => lease);
    const untether = ttlMs > BRIEF_TTL_MS && ids.length > 0 ? await transport.tether?.(ids, signal) : undefined;
    const leases: HeldLease[] = [];
    const release = async (): Promise<void> => {
      await releaseAll(leases);
      untether?.();
    };
    try {
      for (const [index, request] of requests.entries()) {
        if (transport.process !== undefined) request.process = transport.process;
        leases.push(await this.#take(this.#internal, paths[index] as string, request, signal));
      }
    } catch (error) {
      await release();
      throw error;
    }
    return { leases, release };
  }

  /** Whether the caller has a lease on the file through this client. */
  isHeld(path: string): boolean {
    return [...this.#plain.held, ...this.#scoped.held].some((held) => held.covers(path));
  }

  async breakLease(id: string, options: WaitOptions = {}): Promise<void> {
    const path = pathOfLease(id);
    checkOptions(path, options, waitOptions);
    const outcome = await this.#sender.sendAlone(path, { op: "release", lease: id }, options);
    if (outcome.kind === "refused") throw UntornError.from(outcome.failure);
  }

  /** Work under `withLease` gets a while to finish. It cannot be waited for without end: it may be what called `close`. */
  async close(): Promise<void> {
    const plainEnded = this.#plain.end();
    await within(limits.closeGraceMs, this.#scopes.quiet()).catch(() => {});
    await Promise.all([plainEnded, this.#scoped.end()]);
    setTimeout(() => this.#deaf.abort(), RELEASE_MS).unref();
  }

  #take(group: Group, path: string, request: Acquire, signal: AbortSignal | undefined): Promise<HeldLease> {
    const take = async (): Promise<HeldLease> => {
      const grant = await this.#acquire(path, request, signal, group.ending.signal);
      const [renews, isScoped] = [group !== this.#plain, group === this.#scoped];
      const onEnd = (): boolean => group.held.delete(held);
      const held = new HeldLease({ sender: this.#sender, reader: this.#reader, path, grant, renews, isScoped, onEnd });
      group.held.add(held);
      if (!group.ending.signal.aborted) return held;
      await held.revoke(CLOSED_CAUSE);
      throw closedWhileWaiting(path);
    };
    return this.#sender.budgetOf(request.lease).during(take());
  }

  async #acquire(path: string, request: Acquire, signal: AbortSignal | undefined, closed: AbortSignal): Promise<Grant> {
    const listening = new AbortController();
    let answer: Promise<Outcome> | undefined;
    try {
      signal?.throwIfAborted();
      // Without the caller's signal: the answer must still be heard, in case it is a grant.
      answer = this.#sender.ask(path, request, { signal: listening.signal });
      const open = unlessAborted(answer, closed);
      return grantOf(await (signal ? unlessAborted(open, signal) : open));
    } catch (error) {
      const gaveUp = signal?.aborted || closed.aborted;
      if (answer && (gaveUp || (error instanceof UntornError && error.mayApply))) {
        const takenBack = this.#takeBack(path, request.lease, answer).finally(() => listening.abort());
        void this.#sender.budgetOf(request.lease).during(takenBack);
      }
      if (signal?.aborted)
        throw fileError("ABORTED", path, "the wait for a lease was aborted.", { cause: signal.reason });
      if (closed.aborted) throw closedWhileWaiting(path);
      throw error;
    }
  }

  /** The first release may overtake the request that it is meant to end. The second cannot. */
  async #takeBack(path: string, lease: string, answer: Promise<Outcome>): Promise<void> {
    const release = (): Promise<unknown> =>
      this.#sender.ask(path, { op: "release", lease }, { timeoutMs: RELEASE_MS }).catch(() => undefined);
    await release();
    const mayHold = unlessAborted(answer, this.#deaf.signal).then(
      (outcome) => outcome.kind === "granted",
      (error) => error instanceof UntornError && error.mayApply && error.code !== "TIMEOUT",
    );
    if (await mayHold) await release();
  }
}
