import type { Selection } from "@untorn/copies";
import { Fenced, Staging } from "@untorn/fence";
import { fileError } from "@untorn/protocol";
import type { Store } from "@untorn/store";
import type { Root } from "@untorn/store/backup";
import type { Archive } from "../chain/archive.ts";
import type { Listing, Stored } from "../chain/listing.ts";
import { catchUp, despiteRetention, load, newestKept } from "../chain/load.ts";
import type { Origin, Ties } from "../chain/ties.ts";
import { type Doubts, Mirror } from "./mirror.ts";
import { MirrorClient } from "./mirror-client.ts";
import { noteRotations, type RotationRows } from "./rotations.ts";

/** Holds the staging folder of the process that follows, and the marks of the clients that it must shut out. */
export const followersOf = (root: Root): string => `${root.backup}/follower`;

/** A follower that has been replaced can fail in any way. This gives the real cause, or else `error`. */
export async function busyIfReplaced({ staging }: Follower, root: Root, error: unknown): Promise<unknown> {
  if (!((await staging.explain(error)) instanceof Fenced)) return error;
  return fileError(
    "BUSY",
    root.path,
    "another process has begun to follow or to promote it. Stop that, and try again.",
  );
}

function noteChanges(doubts: Doubts, { changes }: Stored): void {
  for (const change of changes) {
    const first = change.kind === "file" ? change.parts[0] : undefined;
    const kept = first && "from" in first && first.from === change.path && first.start === 0 ? first.bytes : 0;
    doubts.set(change.path, Math.min(doubts.get(change.path) ?? Infinity, kept));
  }
}

/** Brings a standby up to its target's newest point. Only one process at a time does: a later one shuts the earlier out. */
export class Follower {
  readonly staging: Staging;
  /** When the oldest point was made that the root is known to lack. */
  behindSince: number | undefined;
  readonly #archive: Archive;
  readonly #ties: Ties;
  readonly #client: MirrorClient;
  readonly #mirror: Mirror;
  readonly #isPartial: boolean;
  #origin: Origin;
  /** What the root holds. Undefined at first, and after a failure, which may have left the root between two points. */
  #listing: Listing | undefined;

  static async takeOver(
    store: Store,
    archive: Archive,
    ties: Ties,
    origin: Origin,
    selection: Selection,
    isPartial: boolean,
  ): Promise<Follower> {
    const root = store.layout;
    const { files } = await root.prepare();
    const parent = followersOf(root);
    await files.makeFolder(parent);
    const { staging } = await Staging.takeOver(files, parent);
    const client = new MirrorClient(store, staging, parent);
    const mirror = new Mirror(store, archive, staging, client, selection);
    return new Follower(archive, ties, staging, client, mirror, origin, isPartial);
  }

  private constructor(
    archive: Archive,
    ties: Ties,
    staging: Staging,
    client: MirrorClient,
    mirror: Mirror,
    origin: Origin,
    isPartial: boolean,
  ) {
    this.staging = staging;
    this.#archive = archive;
    this.#ties = ties;
    this.#client = client;
    this.#mirror = mirror;
    this.#origin = origin;
    this.#isPartial = isPartial;
  }

  /** Gives the point that the root then holds. */
  advance(): Promise<Listing> {
    const known = this.#listing;
    this.#listing = undefined;
    return known ? this.#advanceFrom(known, false) : despiteRetention(this.#archive, (oldest) => this.#resume(oldest));
  }

  /** The root holds the point that was saved, or is on its way from that to a later one. */
  async #resume(oldest: number): Promise<Listing> {
    await this.#client.shutOutEarlier();
    const { point } = this.#origin;
    const isKept = point >= oldest;
    const listing = await load(this.#archive, isKept ? point : await newestKept(this.#archive, oldest), false);
    return this.#advanceFrom(listing, true, isKept);
  }

  async #advanceFrom(known: Listing, checksAll: boolean, isKnown = true): Promise<Listing> {
    const doubts: Doubts = new Map();
    const rotations: RotationRows = new Map();
    let isContinued = isKnown;
    const listing = await catchUp(this.#archive, known, async (point) => {
      this.behindSince ??= point?.header.time ?? Date.now();
      isContinued &&= point !== undefined;
      if (!point) return;
      noteChanges(doubts, point);
      await noteRotations(this.#archive, rotations, point);
    });
    if (!isContinued) for (const each of [doubts, rotations]) each.clear();
    if (checksAll || !isContinued)
      for (const path of listing.entries.keys()) if (!doubts.has(path)) doubts.set(path, isContinued ? Infinity : 0);
    await this.#mirror.bringTo(listing, doubts, rotations, isContinued ? [] : await this.#mirror.extraIn(listing));
    const origin = { ...this.#origin, point: listing.number, isPartial: this.#isPartial };
    if (origin.point !== this.#origin.point || origin.isPartial !== this.#origin.isPartial)
      await this.#ties.saveOrigin(origin);
    [this.#origin, this.#listing, this.behindSince] = [origin, listing, undefined];
    return listing;
  }
}
