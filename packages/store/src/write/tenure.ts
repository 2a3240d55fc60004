import type { Notifier } from "@untorn/async";
import { AdditionEncoding } from "./addition-encoding.ts";
import type { Backlog } from "./backlog.ts";
import type { Writable } from "./context.ts";
import { linger } from "./linger.ts";
import type { Owner } from "./owner.ts";
import { commitRound } from "./round.ts";
import type { Slots } from "./slots.ts";
import { type FileTurn, takeTurn } from "./take-turn.ts";
import { takeOver } from "./takeover.ts";

/** How long a busy owner goes on once someone else wants the file. */
const SLICE_MS = 20;
/** How long an idle owner stays, in case more comes; and how long if someone else wants the file. */
const LINGER_MS = 2000;
const WANTED_LINGER_MS = 1;
/**
 * Between processes, both grow with what the takeover cost. Or on a slow disk nearly all time would go to handovers,
 * and a caller that reads between its writes would lose the file, and so its condition, each time. The slice has a
 * ceiling, since a waiter sits out that of everyone ahead.
 */
const SLICE_TAKEOVERS = 8;
const LONGEST_SLICE_MS = 45;
const LONGEST_TAKEOVER_MS = 40;
/** Events may never come, so the line for the turn is also looked at this often. */
const POLL_MS = { network: 100, local: 500 };

/** One spell of owning a file: from the wait for a slot and a turn until both are given back. */
export class Tenure {
  /** How many rounds it has got through. */
  rounds = 0;
  readonly #backlog: Backlog;
  readonly #slots: Slots;
  readonly #notifier: Notifier;
  #mayBeWanted = true;
  #isWanted = false;
  #lookedAt = 0;

  /** `bell` rings when the backlog changes. */
  constructor(backlog: Backlog, slots: Slots, notifier: Notifier) {
    this.#backlog = backlog;
    this.#slots = slots;
    this.#notifier = notifier;
  }

  async run(writable: Writable, path: string): Promise<void> {
    const changed = (): void => {
      this.#mayBeWanted = true;
      this.#notifier.notify();
    };
    const freeSlot = await this.#slots.take(changed);
    let turn: FileTurn | undefined;
    try {
      turn = await takeTurn(writable, path, changed, this.#backlog.isWaitedFor, () => this.#backlog.parcels);
      if (!turn) return;
      const begunAt = performance.now();
      const owner = await takeOver(writable, path, turn);
      await this.#own(owner, turn, Math.min(performance.now() - begunAt, LONGEST_TAKEOVER_MS));
    } finally {
      await turn?.release().catch(() => {});
      freeSlot();
    }
  }

  async #own(owner: Owner, turn: FileTurn, takeoverMs: number): Promise<void> {
    const { staging } = owner.reign;
    try {
      await this.#serve(owner, turn, takeoverMs);
      // The next owner would only undo a rest, and needs no more than a file that it does not have to recover.
      await (this.#isWanted && !this.#backlog.isClosing ? owner.flush() : owner.rest());
    } catch (error) {
      throw await staging.explain(error);
    } finally {
      await Promise.allSettled([owner.close(), staging.remove()]);
    }
  }

  /** Commits until there is nothing to do or it is someone else's turn. */
  async #serve(owner: Owner, turn: FileTurn, takeoverMs: number): Promise<void> {
    const backlog = this.#backlog;
    const { lock } = turn;
    const encoding = new AdditionEncoding();
    const pollMs = owner.reign.root.disk.network ? POLL_MS.network : POLL_MS.local;
    const startedAt = performance.now();
    let busyAt = Number.NEGATIVE_INFINITY;
    lock?.follow(owner.ledger.leases);
    for (;;) {
      if (backlog.hasWork(owner.leases)) {
        const { parcels } = backlog;
        const visits = backlog.visits.length;
        await commitRound(owner, parcels, backlog.departed.splice(0), encoding, lock);
        lock?.follow(owner.ledger.leases);
        for (const visit of backlog.visits.splice(0, visits)) visit.resolve();
        this.rounds++;
        if (parcels.length > 0) busyAt = performance.now();
      }
      await this.#lookForWaiters(turn, pollMs);
      const byProcess = this.#isWanted;
      const mustYield = byProcess || this.#slots.isWanted || lock?.isWanted;
      const now = performance.now();
      const sliceMs = Math.max(SLICE_MS, byProcess ? Math.min(SLICE_TAKEOVERS * takeoverMs, LONGEST_SLICE_MS) : 0);
      if (backlog.isClosing || lock?.isSpent || (mustYield && now - startedAt >= sliceMs)) return;
      if (backlog.hasWork(owner.leases)) continue;

      // Parcels that are left wait for a lease, whose holder may be the one that wants the file.
      const isIdle = backlog.parcels.length === 0;
      const wantedMs = Math.max(WANTED_LINGER_MS, byProcess && isIdle ? takeoverMs : 0);
      const leftMs = busyAt + (mustYield ? wantedMs : LINGER_MS) - now;
      if (leftMs <= 0) return;
      const ms = Math.min(leftMs, pollMs, backlog.msUntilRetry(owner.leases));
      if (!isIdle) await this.#notifier.wait(ms);
      else if (await linger(this.#notifier, ms)) return;
    }
  }

  async #lookForWaiters(turn: FileTurn, pollMs: number): Promise<void> {
    if (this.#isWanted || (!this.#mayBeWanted && performance.now() - this.#lookedAt < pollMs)) return;
    this.#mayBeWanted = false;
    this.#lookedAt = performance.now();
    this.#isWanted = await turn.isWanted();
  }
}
