import { setTimeout } from "node:timers/promises";
import { Notifier } from "@untorn/async";
import { diskError, errnoOf } from "@untorn/disk";
import { Fenced } from "@untorn/fence";
import { fileError, STATE_FOLDER, type UntornError } from "@untorn/protocol";
import { HEAD, readHead } from "../state/head.ts";
import { Backlog } from "./backlog.ts";
import type { Writable } from "./context.ts";
import type { Parcel } from "./parcel.ts";
import { spendReserve } from "./reserve.ts";
import type { Slots } from "./slots.ts";
import { Tenure } from "./tenure.ts";

/** Events may never come, so a head that is waited on is also read this often. */
const POLL_MS = 50;
const MOST_FAULTS = 3;
const FENCED_PAUSE_MS = 20;

export function closedError(path: string): UntornError {
  return fileError("CLOSED", path, "the root was closed before this could be done. Open it again.");
}

/** It is not made again: the volume may only be unmounted, and with no journal a resent write would count twice. */
function stateRemoved(path: string, cause: unknown): UntornError {
  const problem = `${STATE_FOLDER} was removed or unmounted while the root was open. Open the root again.`;
  return fileError("UNAVAILABLE", path, problem, { cause });
}

/** Owns a file, again and again if need be, for as long as this process has something waiting for it. */
export class FileQueue {
  readonly #writable: Writable;
  readonly #slots: Slots;
  readonly #path: string;
  readonly #backlog = new Backlog();
  readonly #notifier = new Notifier();
  /** Since the last round that got through. */
  #faults = 0;

  constructor(writable: Writable, slots: Slots, path: string) {
    this.#writable = writable;
    this.#slots = slots;
    this.#path = path;
  }

  add(parcel: Parcel): void {
    this.#backlog.add(parcel);
    this.#notifier.notify();
  }

  /** A parcel's requests were withdrawn, or the parcel was cancelled. `waiter` held its place in line. */
  changed(waiter?: string): void {
    if (waiter !== undefined) this.#backlog.departed.push(waiter);
    this.#notifier.notify();
  }

  visit(stillWanted: () => boolean): Promise<void> {
    this.#notifier.notify();
    return new Promise((resolve, reject) => this.#backlog.visits.push({ stillWanted, resolve, reject }));
  }

  close(): void {
    this.#backlog.isClosing = true;
    this.#notifier.notify();
  }

  /** Runs until nothing waits. `done` is called in the same tick as it finds that, so that nothing is added in between. */
  async run(done: () => void): Promise<void> {
    const backlog = this.#backlog;
    while (backlog.isWaitedFor()) {
      const tenure = new Tenure(backlog, this.#slots, this.#notifier);
      try {
        if (backlog.hasUnblocked || (await this.#awaitLeases())) await tenure.run(this.#writable, this.#path);
        this.#faults = 0;
      } catch (error) {
        if (tenure.rounds > 0) this.#faults = 0;
        await this.#failed(error);
      }
    }
    backlog.rejectAll(closedError(this.#path));
    done();
  }

  /** While every parcel waits for a lease, follows the head instead of owning the file. True if there is work again. */
  async #awaitLeases(): Promise<boolean> {
    const { root } = this.#writable;
    const folder = root.stateOf(this.#path);
    const stopWatching = root.disk.watch(
      folder,
      (name) => (name === HEAD || name === undefined) && this.#notifier.notify(),
    );
    try {
      while (this.#backlog.isWaitedFor()) {
        const head = await readHead(root.disk, folder);
        const leases = typeof head === "string" ? undefined : head.leases;
        if (this.#backlog.hasWork(leases)) return true;
        await this.#notifier.wait(Math.min(this.#backlog.msUntilRetry(leases), POLL_MS));
      }
      return false;
    } finally {
      stopWatching();
    }
  }

  async #hasLostState(cause: unknown): Promise<boolean> {
    const { disk, states } = this.#writable.root;
    return errnoOf(cause) === "ENOENT" && (await disk.stat(states).catch(() => null)) === undefined;
  }

  /** The next takeover finds out what became of the commit in hand. Its requests are then tried again, and count once. */
  async #failed(cause: unknown): Promise<void> {
    const path = this.#path;
    const { settings } = this.#writable;
    if (cause instanceof Fenced) {
      settings.emit({ kind: "fenced", path });
      // Two that won the same turn can fence each other, and should not do so again in step.
      return setTimeout(Math.random() * FENCED_PAUSE_MS);
    }
    const error = (await this.#hasLostState(cause)) ? stateRemoved(path, cause) : diskError(path, cause);
    settings.emit({ kind: "fault", path, error });
    if (error.code === "DISK_FULL") await spendReserve(this.#writable).catch(() => {});
    if (++this.#faults < MOST_FAULTS) return setTimeout(this.#faults * 5);
    this.#faults = 0;
    this.#backlog.rejectAll(error);
  }
}
