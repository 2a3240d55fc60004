import {
  acquire,
  admitHolder,
  admitWrite,
  advance,
  capTimes,
  describeObstacle,
  type Holder,
  isIdle,
  type LeaseTable,
  leaseHeld,
  leaseLost,
  leave,
  release,
  renew,
  type Waiter,
} from "@untorn/lease";
import {
  type Acquire,
  type ByteRange,
  fileError,
  type LeaseRequest,
  limits,
  type Outcome,
  type UntornError,
} from "@untorn/protocol";
import type { Blocked } from "./pending-batch.ts";

/** A waiter asks again this often in any case: beyond the limit on waiters it has no place in line that would wake it. */
export const ASK_AGAIN_MS = 1000;

/** A time further off than a lease's waiter is ever given shows that the clock has been set back. */
export function isRetryDue({ retryAt, isByLease }: Blocked, now: number): boolean {
  return retryAt <= now || (isByLease && retryAt > now + ASK_AGAIN_MS);
}

/** What becomes of a request in the commit at hand. `later` is the next commit. */
export type Decision = Outcome | { kind: "blocked"; blocked: Blocked } | { kind: "later" };

export function refused(error: UntornError): Outcome {
  return { kind: "refused", failure: error.toJSON() };
}

/** One commit's dealings with the lease table, all at one instant. */
export class LeaseChanges {
  table: LeaseTable;
  hasGranted = false;
  readonly #path: string;
  readonly #now: number;

  constructor(path: string, table: LeaseTable, now: number) {
    this.#path = path;
    this.#now = now;
    this.table = isIdle(table) ? table : advance(capTimes(table, now), now);
  }

  get isIdle(): boolean {
    return isIdle(this.table);
  }

  /** With the waiters marked whose turn this commit has brought. */
  finish(): LeaseTable {
    return this.isIdle ? this.table : advance(this.table, this.#now);
  }

  leave(waiter: string): void {
    if (this.table.waiters.length > 0) this.table = leave(this.table, waiter);
  }

  /** `mayGrant` is false once the commit has changed the file: a grant finds the file synced, for a holder that writes it directly. */
  decide(request: LeaseRequest, askedAt: number, mayGrant: boolean): Decision {
    if (request.op === "acquire") return this.#acquire(request, askedAt, mayGrant);
    if (request.op === "release") {
      this.table = release(this.table, request.lease) ?? this.table;
      return { kind: "released" };
    }
    const renewed = renew(this.table, request.lease, request.ttlMs, this.#now);
    if (!renewed) return refused(leaseLost(this.#path));
    this.table = renewed.table;
    return this.#granted(renewed.holder);
  }

  /** Undefined if the write may go ahead. */
  admit(client: string, lease: string | undefined, range: ByteRange): Decision | undefined {
    if (lease === undefined) {
      const admitted = admitWrite(this.table, client, range, this.#now);
      if (admitted.kind === "pass") return undefined;
      // Beyond the limit a write still waits, with no place kept for it.
      if (admitted.table.waiters.length <= limits.leaseEntries) this.table = admitted.table;
      return this.#blocked(client, admitted.obstacle, Infinity);
    }
    const admitted = admitHolder(this.table, lease, range);
    switch (admitted.kind) {
      case "pass":
        return undefined;
      case "lost":
        return refused(leaseLost(this.#path));
      case "held":
        return refused(leaseHeld(this.#path, admitted.obstacle));
      case "shared":
        return refused(
          fileError("INVALID_WRITE", this.#path, "a shared lease allows no writes. Take an exclusive one."),
        );
    }
  }

  #acquire(request: Acquire, askedAt: number, mayGrant: boolean): Decision {
    const result = acquire(this.table, request, askedAt, this.#now);
    if (result.kind === "granted" && !mayGrant) return { kind: "later" };
    const entries = ({ holders, waiters }: LeaseTable): number => holders.length + waiters.length;
    if (entries(result.table) > Math.max(entries(this.table), limits.leaseEntries)) {
      return refused(
        fileError("BUSY", this.#path, `it has ${limits.leaseEntries} holders and waiters already. Try again later.`),
      );
    }
    this.table = result.table;
    switch (result.kind) {
      case "granted":
        this.hasGranted = true;
        return this.#granted(result.holder);
      case "waiting":
        return this.#blocked(request.lease, result.obstacle, result.until);
      case "held":
        return refused(leaseHeld(this.#path, result.obstacle));
      case "cancelled":
        return refused(fileError("ABORTED", this.#path, "the wait for the lease was broken off. Ask again."));
    }
  }

  #granted(holder: Holder): Outcome {
    return { kind: "granted", grant: { ...holder, path: this.#path } };
  }

  #blocked(waiter: string, obstacle: Holder | Waiter, until: number): Decision {
    const retryAt = Math.min(until, this.#now + ASK_AGAIN_MS);
    return { kind: "blocked", blocked: { waiter, obstacle: describeObstacle(obstacle), retryAt, isByLease: true } };
  }
}
