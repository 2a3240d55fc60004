import { setTimeout } from "node:timers/promises";
import { Bell, diskError } from "@untorn/disk";
import { Fenced } from "@untorn/lease";
import { fileError, type UntornError } from "@untorn/protocol";
import { HEAD, type Head, readHead } from "../state/head.ts";
import { AdditionEncoding } from "./addition-encoding.ts";
import type { Writable } from "./context.ts";
import type { HonouredLock } from "./honoured-lock.ts";
import type { Owner } from "./owner.ts";
import type { Parcel } from "./parcel.ts";
import { spendReserve } from "./reserve.ts";
import { commitRound } from "./round.ts";
import type { Slots } from "./slots.ts";
import { type FileTurn, takeTurn } from "./take-turn.ts";
import { takeOver } from "./takeover.ts";

/** How long a busy owner goes on once someone else wants the file. */
const SLICE_MS = 20;
/** How long an idle owner stays, in case more comes; and how long if someone else wants the file. */
const LINGER_MS = 250;
const WANTED_LINGER_MS = 1;
/**
 * Between processes, both grow with what the takeover cost. Or on a slow disk nearly all time would go to handovers,
 * and a caller that reads between its writes would lose the file, and so its condition, each time.
 */
const SLICE_TAKEOVERS = 8;
const LONGEST_TAKEOVER_MS = 40;
/** Events may never come, so the turn's folder and the head are also looked at this often. */
const POLL_MS = 50;
const MOST_FAULTS = 3;

/** Someone waits for the file to be taken over and brought to order, with nothing to write. */
interface Visit {
  readonly stillWanted: () => boolean;
  readonly resolve: () => void;
  readonly reject: (error: UntornError) => void;
}

export function closedError(path: string): UntornError {
  return fileError("CLOSED", path, "the root was closed before this could be done. Open it again.");
}

/** What one process has waiting for one file, and the loop that owns the file for as long as that lasts. */
export class FileQueue {
  readonly #writable: Writable;
  readonly #slots: Slots;
  readonly #path: string;
  readonly #bell = new Bell();
  #parcels: Parcel[] = [];
  #visits: Visit[] = [];
  #departed: string[] = [];
  #isClosing = false;
  /** Since the last commit. */
  #faults = 0;
  #takeoverMs = 0;

  constructor(writable: Writable, slots: Slots, path: string) {
    this.#writable = writable;
    this.#slots = slots;
    this.#path = path;
  }

  add(parcel: Parcel): void {
    const { client, batch } = parcel;
    const later = this.#parcels.findIndex((each) => each.client === client && each.batch.first > batch.first);
    // A new array, since a round may be going through the old one.
    this.#parcels = later < 0 ? [...this.#parcels, parcel] : this.#parcels.toSpliced(later, 0, parcel);
    this.#bell.ring();
  }

  /** A parcel's requests were withdrawn, or the parcel was cancelled. `waiter` held its place in line. */
  changed(waiter?: string): void {
    if (waiter !== undefined) this.#departed.push(waiter);
    this.#bell.ring();
  }

  visit(stillWanted: () => boolean): Promise<void> {
    this.#bell.ring();
    return new Promise((resolve, reject) => this.#visits.push({ stillWanted, resolve, reject }));
  }

  close(): void {
    this.#isClosing = true;
    this.#bell.ring();
  }

  /** Runs until nothing waits. `done` is called in the same tick as it finds that, so that nothing is added in between. */
  async run(done: () => void): Promise<void> {
    while (this.#isWaitedFor()) {
      try {
        if (this.#hasWork(undefined) || (await this.#awaitLeases())) await this.#reign();
      } catch (error) {
        await this.#failed(error);
      }
    }
    this.#rejectAll(closedError(this.#path));
    done();
  }

  #isWaitedFor(): boolean {
    if (this.#parcels.some((parcel) => parcel.isDone)) this.#parcels = this.#parcels.filter((parcel) => !parcel.isDone);
    const wanted =
      this.#parcels.length > 0 || this.#departed.length > 0 || this.#visits.some((visit) => visit.stillWanted());
    return wanted && !this.#isClosing;
  }

  /** Whether a round would get anywhere. `leases` is what the file's owner last said; null if it has none. */
  #hasWork(leases: Head["leases"] | null): boolean {
    if (!this.#isWaitedFor()) return false;
    if (this.#visits.length > 0 || this.#departed.length > 0 || leases === null) return true;
    const now = Date.now();
    if (leases && now >= leases.changeAt) return true;
    return this.#parcels.some(
      ({ blocked }) => !blocked || now >= blocked.retryAt || leases?.ready.includes(blocked.waiter),
    );
  }

  #nextRetryMs(leases: Head["leases"]): number {
    const at = this.#parcels.reduce(
      (least, { blocked }) => Math.min(least, blocked?.retryAt ?? Infinity),
      leases?.changeAt ?? Infinity,
    );
    return Math.max(Math.min(at - Date.now(), POLL_MS), 1);
  }

  /** While every parcel waits for a lease, follows the head instead of owning the file. True if there is work again. */
  async #awaitLeases(): Promise<boolean> {
    const { root } = this.#writable;
    const folder = root.stateOf(this.#path);
    const stopWatching = root.disk.watch(folder, (name) => (name === HEAD || name === undefined) && this.#bell.ring());
    try {
      while (this.#isWaitedFor()) {
        const head = await readHead(root.disk, folder);
        const leases = typeof head === "string" ? undefined : head.leases;
        if (this.#hasWork(leases ?? null)) return true;
        await this.#bell.sleep(this.#nextRetryMs(leases));
      }
      return false;
    } finally {
      stopWatching();
    }
  }

  async #reign(): Promise<void> {
    let mayBeWanted = true;
    const changed = (): void => {
      mayBeWanted = true;
      this.#bell.ring();
    };
    const freeSlot = await this.#slots.take(changed);
    let turn: FileTurn | undefined;
    try {
      turn = await takeTurn(
        this.#writable,
        this.#path,
        changed,
        () => this.#isWaitedFor(),
        () => this.#parcels,
      );
      if (!turn) return;
      const held = turn;
      let isWanted = false;
      let lookedAt = 0;
      const begunAt = performance.now();
      const owner = await takeOver(this.#writable, this.#path, turn);
      this.#takeoverMs = Math.min(performance.now() - begunAt, LONGEST_TAKEOVER_MS);
      await this.#own(owner, turn.lock, async () => {
        if (isWanted || (!mayBeWanted && performance.now() - lookedAt < POLL_MS)) return isWanted;
        mayBeWanted = false;
        lookedAt = performance.now();
        isWanted = await held.isWanted();
        return isWanted;
      });
    } finally {
      await turn?.release().catch(() => {});
      freeSlot();
    }
  }

  async #own(owner: Owner, lock: HonouredLock | undefined, isWanted: () => Promise<boolean>): Promise<void> {
    const { staging } = owner.reign;
    try {
      // The next owner would only undo a rest, and needs no more than a file that it does not have to recover.
      if (await this.#serve(owner, lock, isWanted)) await owner.flush();
      else await owner.rest();
    } catch (error) {
      throw await staging.explain(error);
    } finally {
      await Promise.allSettled([owner.close(), staging.remove()]);
    }
  }

  /** Commits until there is nothing to do or it is someone else's turn. True if another process takes over. */
  async #serve(owner: Owner, lock: HonouredLock | undefined, isWanted: () => Promise<boolean>): Promise<boolean> {
    const encoding = new AdditionEncoding();
    const startedAt = performance.now();
    let busyAt = Number.NEGATIVE_INFINITY;
    lock?.follow(owner.ledger.leases);
    for (;;) {
      if (this.#hasWork(owner.leases ?? null)) {
        const visits = this.#visits.length;
        const parcels = this.#parcels;
        await commitRound(owner, parcels, this.#departed.splice(0), encoding, lock);
        lock?.follow(owner.ledger.leases);
        for (const visit of this.#visits.splice(0, visits)) visit.resolve();
        this.#faults = 0;
        if (parcels.length > 0) busyAt = performance.now();
      }
      const byProcess = await isWanted();
      const mustYield = byProcess || this.#slots.isWanted || lock?.isWanted;
      const now = performance.now();
      const sliceMs = Math.max(SLICE_MS, byProcess ? SLICE_TAKEOVERS * this.#takeoverMs : 0);
      if (this.#isClosing || lock?.isSpent || (mustYield && now - startedAt >= sliceMs))
        return byProcess && !this.#isClosing;
      if (this.#hasWork(owner.leases ?? null)) continue;
      // Parcels that are left wait for a lease, whose holder may be the one that wants the file.
      const patienceMs = byProcess && this.#parcels.length === 0 ? this.#takeoverMs : 0;
      const leftMs = busyAt + (mustYield ? Math.max(WANTED_LINGER_MS, patienceMs) : LINGER_MS) - now;
      if (leftMs <= 0) return byProcess;
      await this.#bell.sleep(Math.min(leftMs, this.#nextRetryMs(owner.leases)));
    }
  }

  /** The next takeover finds out what became of the commit in hand. Its requests are then tried again, and count once. */
  async #failed(cause: unknown): Promise<void> {
    const path = this.#path;
    const { settings } = this.#writable;
    if (cause instanceof Fenced) {
      settings.emit({ kind: "fenced", path });
      // Two that won the same turn can fence each other, and should not do so again in step.
      return setTimeout(Math.random() * SLICE_MS);
    }
    const error = diskError(path, cause);
    settings.emit({ kind: "fault", path, error });
    if (error.code === "DISK_FULL") await spendReserve(this.#writable).catch(() => {});
    if (++this.#faults < MOST_FAULTS) return setTimeout(this.#faults * 5);
    this.#faults = 0;
    this.#rejectAll(error);
  }

  #rejectAll(error: UntornError): void {
    for (const parcel of this.#parcels) if (!parcel.isDone) parcel.reject(error);
    for (const visit of this.#visits) visit.reject(error);
    this.#parcels = [];
    this.#visits = [];
    this.#departed = [];
  }
}
