import { posix } from "node:path";
import { namesIn, unless } from "@untorn/disk";
import { UntornError } from "@untorn/protocol";
import type { Feed } from "./feed.ts";
import { type Extent, extentOf, type View } from "./view.ts";

/** How many of the names beside a file are tried for what it was rotated to. */
const MOST_ROTATED_NAMES = 1000;

/** A generation that no longer has the file's name, and can still be read. */
export interface Remains {
  readonly generation: string;
  /** How far it goes now: a program that has a rotated file open can still add to it. */
  measure(): Promise<{ extent: Extent; isRotated: boolean }>;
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
      const { size, links } = await handle.stat();
      return { extent: await extentOf(generation, handle, size), isRotated: !isRetired && links > 0 };
    },
  };
}

export async function retiredRemains(feed: Feed, generation: string): Promise<Remains | undefined> {
  const handle = (await feed.versions.openGeneration(feed.path, generation))?.handle;
  return handle && remainsOf({ generation, handle }, true, () => handle.close());
}

/** `app.log` is rotated to names such as `app.log.1`, `app.log-20260101` and `app-2026-01-01.log`. */
function isRotatedName(name: string, original: string): boolean {
  const { name: stem, ext } = posix.parse(original);
  const follows = (start: string): boolean => name.startsWith(start) && /^[._-]/.test(name.slice(start.length));
  return name !== original && (follows(original) || (follows(stem) && name.endsWith(ext)));
}

/** The generation of a file that other programs write comes from its inode, and so survives a rename. */
async function rotatedRemains({ root, versions, path }: Feed, generation: string): Promise<Remains | undefined> {
  const { dir, base } = posix.parse(await root.resolve(path));
  const names = (await unless(namesIn(root.disk, root.absolute(dir)), "EACCES", "ENOTDIR")) ?? [];
  for (const name of names.filter((each) => isRotatedName(each, base)).slice(0, MOST_ROTATED_NAMES)) {
    const sibling = posix.join(dir, name);
    const version = await versions.open(sibling).catch((error: unknown) => {
      // A folder, or a file that is not ours to read, is not the one that we look for.
      if (!(error instanceof UntornError) || error.code === "BUSY") throw error;
    });
    if (version?.generation === generation && version.info.path === sibling) {
      return remainsOf(version, false, version.close);
    }
    await version?.close();
  }
  return undefined;
}

/** `held` is the follower's last view of the generation, if it has one. It stays the follower's to release. */
export async function findRemains(
  feed: Feed,
  generation: string,
  held: View | undefined,
): Promise<Remains | undefined> {
  // The history comes first: an atomic append leaves a follower holding an inode that has stopped growing.
  const retired = await retiredRemains(feed, generation);
  return retired ?? (held ? remainsOf(held.extent, false, async () => {}) : rotatedRemains(feed, generation));
}
