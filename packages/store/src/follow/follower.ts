import { setTimeout as delay } from "node:timers/promises";
import { diskError, type Stat } from "@untorn/disk";
import type { FollowData, FollowEvent, FollowOptions, FollowReset, ResetReason } from "@untorn/protocol";
import { notFound } from "../errors.ts";
import { decodeCursor } from "../read/cursor.ts";
import type { Feed } from "./feed.ts";
import { Place } from "./place.ts";
import { findRemains, laterRemains, type Remains, retiredRemains } from "./remains.ts";
import type { View } from "./view.ts";

/** The cursor where there is no file: the start of whichever comes next. */
export const START = "start";

/** A program goes on writing to a rotated file until it is told to reopen. It gets this long after its last write. */
const ROTATION_QUIET_MS = 1000;
const ROTATION_POLL_MS = 25;

/** `rotated` is the file that was left, if it still has a name. */
type Ending = Pick<FollowReset, "reason" | "missed"> & { rotated?: Stat };

/** Takes one follower through the generations of a file. */
export class Follower {
  readonly #feed: Feed;
  readonly #options: FollowOptions;
  readonly #events = this.#run();
  /** Undefined while there is no file to be in. */
  #place: Place | undefined;
  #view: View | undefined;
  /** The last view of the place's generation. While it is held, its inode can be read and its number is not reused. */
  #held: View | undefined;
  /** Set where the place is in a generation that was over before the follower came to it. */
  #entered: Remains | undefined;
  #isClosed = false;

  constructor(feed: Feed, options: FollowOptions) {
    this.#feed = feed;
    this.#options = options;
  }

  get cursor(): string {
    return this.#place?.cursor ?? START;
  }

  async begin(): Promise<void> {
    const { path } = this.#feed;
    const { from = START, mustExist } = this.#options;
    const isCursor = typeof from === "string" && from !== START && from !== "end";
    if (isCursor) this.#place = new Place(path, this.#options, decodeCursor(from));
    const view = await this.#look();
    if (!view && mustExist) throw notFound(path);
    if (!view || isCursor) return;
    if (from === START) this.#enter(view.extent.generation);
    else
      this.#place = await Place.nearEnd(
        path,
        this.#options,
        view.extent,
        typeof from === "string" ? 0 : from.lastLines,
      );
    if (this.#place) this.#hold(view);
  }

  async next(): Promise<FollowEvent | undefined> {
    try {
      return (await this.#events.next()).value;
    } catch (error) {
      throw diskError(this.#feed.path, error);
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#feed.dismiss(this);
    // This waits for a read in hand, which must not find its file closed.
    await this.#events.return(undefined).catch(() => {});
    await Promise.allSettled([this.#view?.release(), this.#held?.release(), this.#entered?.close()]);
  }

  async *#run(): AsyncGenerator<FollowEvent, undefined> {
    while (!this.#isClosed) {
      const view = this.#view;
      if (this.#place && this.#place.generation !== view?.extent.generation) {
        yield await this.#moveOn(yield* this.#finish(this.#place));
        continue;
      }
      if (view) {
        this.#hold(view);
        const place = this.#place ?? this.#enter(view.extent.generation);
        if (!(yield* place.deliver(view.extent, false))) {
          yield await this.#moveOn({ reason: "truncated", missed: true });
          continue;
        }
      }
      if (this.#options.live === false || this.#isClosed) return;
      await this.#feed.changedFrom(view, this);
      this.#take();
    }
  }

  /** Delivers what is left of a generation that no longer has the file's name. */
  async *#finish(place: Place): AsyncGenerator<FollowData, Ending> {
    const view = this.#view;
    if (view && view.stat.inode === this.#held?.stat.inode) {
      // Another program changed it in place.
      return (await place.isIn(view.extent))
        ? { reason: "rewritten", missed: false }
        : { reason: "truncated", missed: true };
    }
    const reason = (): ResetReason => (this.#view ? "rewritten" : "removed");
    const remains = this.#entered ?? (await findRemains(this.#feed, place.generation, this.#held));
    this.#entered = undefined;
    if (!remains) return { reason: reason(), missed: true };
    try {
      yield* this.#linger(place, remains);
      const { extent, stat, isRotated } = await remains.measure();
      const isWhole = yield* place.deliver(extent, true);
      const last = (await this.#feed.history()).spans.findLast(({ generation }) => generation === place.generation);
      const missed = !isWhole || extent.size < (last?.sizes[last.count - 1] ?? 0);
      return isRotated ? { reason: "rotated", missed, rotated: stat } : { reason: reason(), missed };
    } finally {
      await remains.close();
    }
  }

  /** Stays with a rotated file until its successor has been written to, or it has itself gone quiet. */
  async *#linger(place: Place, remains: Remains): AsyncGenerator<FollowData> {
    let grewAt = performance.now();
    for (let size = 0; this.#options.live !== false && !this.#view?.extent.size; await this.#look()) {
      const { extent, isRotated } = await remains.measure();
      if (extent.size > size) [size, grewAt] = [extent.size, performance.now()];
      if (!isRotated || this.#isClosed || performance.now() - grewAt > ROTATION_QUIET_MS) return;
      if (!(yield* place.deliver(extent, false))) return;
      await delay(ROTATION_POLL_MS);
    }
  }

  /** Goes to the start of the next generation that can be read: one that is retained or rotated, or else the live one. */
  async #moveOn(ending: Ending): Promise<FollowReset> {
    const { retired } = await this.#feed.history();
    const index = retired.findIndex(({ generation }) => generation === this.#place?.generation);
    // The look follows the history, so that no generation in that is later than the view. But the view that showed a
    // rotation is kept, since it may be the only way left to the next file.
    const view = ending.rotated && this.#view ? this.#view : await this.#look();
    const live = view?.extent.generation;
    this.#hold(undefined);
    const later = index < 0 || ending.rotated ? [] : retired.slice(index + 1);
    let { reason, missed } = ending;
    for (const { generation } of later) {
      if (generation === live) break;
      this.#entered = await retiredRemains(this.#feed, generation);
      if (this.#entered) break;
      missed = true;
    }
    if (ending.rotated) this.#entered ??= await laterRemains(this.#feed, ending.rotated, this.#view?.stat);
    if (this.#entered && reason === "removed") reason = "rewritten";
    const generation = this.#entered?.generation ?? live;
    this.#place = undefined;
    if (generation !== undefined) this.#enter(generation);
    if (!this.#entered) this.#hold(this.#view);
    return { kind: "reset", reason, missed, cursor: this.cursor };
  }

  #enter(generation: string): Place {
    this.#place = Place.atStart(this.#feed.path, this.#options, generation);
    return this.#place;
  }

  async #look(): Promise<View | undefined> {
    await this.#feed.look();
    this.#take();
    return this.#view;
  }

  #take(): void {
    const old = this.#view;
    this.#view = this.#feed.take();
    void old?.release();
  }

  #hold(view: View | undefined): void {
    const old = this.#held;
    this.#held = view?.hold();
    void old?.release();
  }
}
