import type { Stat } from "@untorn/disk";
import type { OpenVersion } from "../read/versions.ts";
import type { Feed } from "./feed.ts";
import { openRotated, openRotatedAfter } from "./rotation.ts";
import { type Extent, extentOf, type View } from "./view.ts";

/** A generation that no longer has the file's name, and can still be read. */
export interface Remains {
  readonly generation: string;
  /** How far it goes now: a program that has a rotated file open can still add to it. */
  measure(): Promise<{ extent: Extent; stat: Stat; isRotated: boolean }>;
  close(): Promise<void>;
}

function remainsOf(
  { generation, handle }: Pick<Extent, "generation" | "handle">,
  isRetired: boolean,
  close: () => Promise<void>,
): Remains {
  return {
    generation,
    close,
    async measure() {
      const stat = await handle.stat();
      return { extent: await extentOf(generation, handle, stat.size), stat, isRotated: !isRetired && stat.links > 0 };
    },
  };
}

export async function retiredRemains(feed: Feed, generation: string): Promise<Remains | undefined> {
  const handle = (await feed.versions.openGeneration(feed.path, generation))?.handle;
  return handle && remainsOf({ generation, handle }, true, () => handle.close());
}

function rotatedRemains(version: OpenVersion | undefined): Remains | undefined {
  return version && remainsOf(version, false, version.close);
}

/** The first file that had the name after the rotated file `left`, and before `live`. */
export async function laterRemains(feed: Feed, left: Stat, live: Stat | undefined): Promise<Remains | undefined> {
  return rotatedRemains(await openRotatedAfter(feed, left, live));
}

/** `held` is the follower's last view of the generation, if it has one. It stays the follower's to release. */
export async function findRemains(
  feed: Feed,
  generation: string,
  held: View | undefined,
): Promise<Remains | undefined> {
  // The history comes first: an atomic append leaves a follower holding an inode that has stopped growing.
  const retired = await retiredRemains(feed, generation);
  if (retired) return retired;
  return held ? remainsOf(held.extent, false, async () => {}) : rotatedRemains(await openRotated(feed, generation));
}
