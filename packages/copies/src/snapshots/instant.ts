import { setTimeout as delay } from "node:timers/promises";
import { yieldToEventLoop } from "@untorn/async";
import { fileError, hasCode, type Transport, type UntornError } from "@untorn/protocol";
import type { OpenVersion, Root } from "@untorn/store";
import { dateFile } from "./dating.ts";
import { holdingStill, type Stillness } from "./leases.ts";
import { type Notary, type Note, neverSeen } from "./notes.ts";

/** Open descriptors, and leases, that one snapshot may hold. */
const MOST_HELD = 128;
/** Tries that rely on no clock, before commit times may settle what the notes leave open. */
const CLOCKLESS_TRIES = 2;
/** It gives up when it has made this many tries and has also taken this long. */
const PATIENCE = { tries: 30, ms: 60_000 };
const CLOCK_NOISE_MS = 2;

/** Every selected file at one instant. */
export interface Instant {
  readonly time: number;
  readonly notes: ReadonlyMap<string, Note>;
  /** Busy files, whose noted generation might not outlast the copying otherwise. */
  readonly pins: ReadonlyMap<string, OpenVersion>;
}

function* pathsIn(one: Instant["notes"], other: Instant["notes"], except: ReadonlySet<string>): Generator<string> {
  for (const path of one.keys()) if (!except.has(path)) yield path;
  for (const path of other.keys()) if (!except.has(path) && !one.has(path)) yield path;
}

function clockOffset(): number {
  return Date.now() - performance.now();
}

/**
 * Finds instants. If a file has the same version before and after a moment, it had that version at the moment.
 * Quiet files are noted in surveys of the whole root. Those seen to move are noted between two surveys, in a
 * much shorter time, and those that move even then are held still by leases. A file that does not exist yet cannot
 * be held, so where new ones never stop coming, the times of their commits decide.
 */
export class Instants {
  readonly #root: Root;
  readonly #notary: Notary;
  readonly #transport: Transport;
  readonly #startedAt = performance.now();
  readonly #pins = new Map<string, OpenVersion>();
  readonly #toLease = new Set<string>();
  /** The first ones are pinned. */
  #busy = new Set<string>();
  #surveyed: { notes: Map<string, Note>; offset: number } | undefined;
  #rounds = 0;
  #tries = 0;
  #refusal: UntornError | undefined;

  constructor(root: Root, notary: Notary, transport: Transport) {
    this.#root = root;
    this.#notary = notary;
    this.#transport = transport;
  }

  /** `lost` are files whose version at the last instant was gone before it could be copied. */
  async next(lost: readonly string[]): Promise<Instant> {
    this.#busy = new Set([...lost, ...this.#busy]);
    if (lost[0] !== undefined) this.#tryAgain(lost[0]);
    for (;;) {
      const before = this.#surveyed ?? (await this.#survey());
      const { time, notes } = await this.#noteBusy();
      const after = await this.#survey();
      const mayDate = this.#rounds++ >= CLOCKLESS_TRIES && this.#hasOneClock(before.offset);
      const quiet = pathsIn(before.notes, after.notes, this.#busy);
      const moved = await this.#settle(quiet, before.notes, after.notes, notes, mayDate ? time : undefined);
      if (moved[0] === undefined) return { time, notes, pins: this.#pins };
      for (const path of moved) this.#busy.add(path);
      this.#tryAgain(moved[0]);
    }
  }

  async release(): Promise<void> {
    for (const pinned of this.#pins.values()) await pinned.close();
    this.#pins.clear();
  }

  async #survey(): Promise<{ notes: Map<string, Note>; offset: number }> {
    const offset = clockOffset();
    this.#surveyed = { offset, notes: await this.#notary.survey() };
    return this.#surveyed;
  }

  /** Other hosts have other clocks. */
  #hasOneClock(offsetBefore: number): boolean {
    return !this.#root.disk.network && Math.abs(clockOffset() - offsetBefore) <= CLOCK_NOISE_MS;
  }

  #tryAgain(path: string): void {
    if (++this.#tries < PATIENCE.tries || performance.now() - this.#startedAt < PATIENCE.ms) return;
    const problem = "files kept changing, and no one instant of them all was found. Include fewer, or try again.";
    throw hasCode(this.#refusal, "LEASE_HELD") ? this.#refusal : fileError("BUSY", path, problem);
  }

  /** Adds to `settled` what each path was at the instant, and gives those for which that is not known. */
  async #settle(
    paths: Iterable<string>,
    before: ReadonlyMap<string, Note>,
    after: ReadonlyMap<string, Note>,
    settled: Map<string, Note>,
    time: number | undefined,
  ): Promise<string[]> {
    const moved: string[] = [];
    for (const path of paths) {
      await yieldToEventLoop();
      const [first, second] = [before.get(path) ?? neverSeen, after.get(path) ?? neverSeen];
      let note = first.writes === second.writes ? second : undefined;
      if (time !== undefined) note ??= await dateFile(this.#notary.versions, path, time, first, second);
      if (note) settled.set(path, note);
      else moved.push(path);
    }
    return moved;
  }

  async #noteBusy(): Promise<Omit<Instant, "pins"> & { notes: Map<string, Note> }> {
    for (let tries = 0; ; tries++) {
      const offset = clockOffset();
      const leased = [...this.#toLease].slice(0, this.#root.disk.network ? undefined : MOST_HELD);
      const { noted, lasted } = await holdingStill(this.#transport, leased, (still) => this.#noteTwice(still));
      const { time, before, after } = noted;
      const notes = new Map<string, Note>();
      const mayDate = tries >= CLOCKLESS_TRIES && this.#hasOneClock(offset);
      const moved = await this.#settle(this.#busy, before, after, notes, mayDate ? time : undefined);
      if (lasted && moved.length === 0) return { time, notes };
      // Those that moved just now have first call on the leases.
      const earlier = [...this.#toLease];
      this.#toLease.clear();
      for (const path of [...moved, ...earlier]) this.#toLease.add(path);
      this.#tryAgain(moved[0] ?? (leased[0] as string));
    }
  }

  /** All that writers ever wait for. */
  async #noteTwice(still: Stillness): Promise<{ time: number; before: Map<string, Note>; after: Map<string, Note> }> {
    this.#refusal = still.refusal;
    await this.release();
    const [before, after] = [new Map<string, Note>(), new Map<string, Note>()];
    for (const path of this.#busy) {
      const { note, pinned } = await this.#notary.pin(path);
      before.set(path, note);
      if (pinned && this.#pins.size < MOST_HELD) this.#pins.set(path, pinned);
      else await pinned?.close();
    }
    const time = Date.now();
    // A commit that is not seen from here on must not have this time.
    while (Date.now() === time) await delay(1);
    for (const [path, note] of before) after.set(path, still.paths.has(path) ? note : await this.#notary.note(path));
    return { time, before, after };
  }
}
