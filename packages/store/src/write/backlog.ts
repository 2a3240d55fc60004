import type { UntornError } from "@untorn/protocol";
import type { Head } from "../state/head.ts";
import type { Parcel } from "./parcel.ts";

/** Someone waits for the file to be taken over and brought to order, with nothing to write. */
export interface Visit {
  readonly stillWanted: () => boolean;
  readonly resolve: () => void;
  readonly reject: (error: UntornError) => void;
}

/** What one process has waiting for one file. */
export class Backlog {
  /** In order of arrival, and each client's in the order of its sequence. Replaced and never changed, since a round may be going through it. */
  parcels: readonly Parcel[] = [];
  visits: Visit[] = [];
  /** Waiters whose requests were given up, and who still have a place in the lease table. */
  departed: string[] = [];
  isClosing = false;

  add(parcel: Parcel): void {
    const { client, batch } = parcel;
    const later = this.parcels.findIndex((each) => each.client === client && each.batch.first > batch.first);
    this.parcels = this.parcels.toSpliced(later < 0 ? this.parcels.length : later, 0, parcel);
  }

  /** Drops what has been answered, and says whether anything is left. */
  readonly isWaitedFor = (): boolean => {
    if (this.parcels.some((parcel) => parcel.isDone)) this.parcels = this.parcels.filter((parcel) => !parcel.isDone);
    if (this.isClosing) return false;
    return this.parcels.length > 0 || this.departed.length > 0 || this.visits.some((visit) => visit.stillWanted());
  };

  /** Something waits that is not known to be held up by a lease. */
  get hasUnblocked(): boolean {
    return this.visits.length > 0 || this.departed.length > 0 || this.parcels.some((parcel) => !parcel.blocked);
  }

  /** Whether a round would get anywhere, given what the file's owner last said of its leases. */
  hasWork(leases: Head["leases"]): boolean {
    if (!this.isWaitedFor()) return false;
    if (!leases || this.hasUnblocked || this.msUntilRetry(leases) <= 0) return true;
    return this.parcels.some(({ blocked }) => blocked && leases.ready.includes(blocked.waiter));
  }

  /** Until time alone makes a round worth trying. */
  msUntilRetry(leases: Head["leases"]): number {
    if (this.parcels.length === 0) return Infinity;
    const retryAt = this.parcels.reduce(
      (least, { blocked }) => Math.min(least, blocked?.retryAt ?? Infinity),
      Infinity,
    );
    return Math.min(retryAt, leases?.changeAt ?? Infinity) - Date.now();
  }

  rejectAll(error: UntornError): void {
    for (const parcel of this.parcels) if (!parcel.isDone) parcel.reject(error);
    for (const visit of this.visits) visit.reject(error);
    this.parcels = [];
    this.visits = [];
    this.departed = [];
  }
}
