import type { Stat } from "@untorn/disk";
import { isOfThisBoot } from "@untorn/fence";
import { type Head, homeOf } from "../state/head.ts";
import type { Unsynced } from "../state/journal-reader.ts";
import type { Reign } from "./context.ts";

/**
 * Whether the last owner put all of its commits into the file, and `found` was written after that. The machine has
 * run since, so whoever wrote it saw those commits, and restoring them would undo that program's work.
 */
export async function isOvertaken(
  { root, folder }: Reign,
  old: Head | undefined,
  serial: number,
  unsynced: readonly Unsynced[],
  found: Stat,
): Promise<boolean> {
  const last = old?.shown[0];
  if (!old || !last || old.phase !== "steady" || old.serial !== serial || !isOfThisBoot(old.turn)) return false;
  const committedNs = last.content ? BigInt(last.content.mtimeNs) : BigInt(last.removedAt ?? 0) * 1_000_000n;
  // A disk that was unplugged can bring back an older generation, and that may be dated in the future.
  const isOlder = unsynced.some(({ before }) => before.content?.mtimeNs === String(found.mtimeNs));
  return found.mtimeNs > committedNs && !isOlder && old.home === (await homeOf(root.disk, folder));
}
