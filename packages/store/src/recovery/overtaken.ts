import { closing, unless } from "@untorn/disk";
import type { LiveFile } from "../files/live-file.ts";
import { mayStillWrite } from "../owner/appenders.ts";
import type { OwnerContext } from "../owner/context.ts";
import type { Root } from "../root/root.ts";
import { appendsBlindly, type Entry, heldBy } from "../state/entry.ts";
import { isSameFile } from "../state/file-state.ts";
import { retiredName } from "../state/history.ts";
import type { Row } from "../state/row.ts";
import type { Evidence } from "./evidence.ts";
import { beginsWith } from "./found-file.ts";
import { hasAppend } from "./pending-append.ts";
import type { UnsyncedFile } from "./unsynced.ts";

/** Whether the bytes are in the file under another name in its folder, such as logrotate gives it. */
async function isInRenamed(root: Root, { folder }: LiveFile, row: Row, pending: Entry): Promise<boolean> {
  for (const { name, kind } of (await unless(root.disk.list(folder), "ENOENT", "ENOTDIR", "EACCES")) ?? []) {
    const stat = kind === "file" ? await root.disk.stat(`${folder}/${name}`) : undefined;
    if (!stat || String(stat.inode) !== row.file.content?.inode) continue;
    const handle = await unless(root.disk.open(`${folder}/${name}`, "read"), "ENOENT", "EACCES");
    return handle !== undefined && closing(handle, () => hasAppend(root, { handle, stat }, row, pending));
  }
  return false;
}

/** For an append that an owner had begun, to a file that has been replaced, emptied or removed since. */
async function isNowhere(owner: OwnerContext, live: LiveFile, row: Row, pending: Entry): Promise<boolean> {
  const { root } = owner;
  // A late append would reach the old inode under its new name, unless that has been given up for a copy.
  if (pending.appender && !pending.carried && (await mayStillWrite(owner, pending.appender))) return false;
  return (
    !(live.open && (await hasAppend(root, live.open, row, pending))) && !(await isInRenamed(root, live, row, pending))
  );
}

/**
 * Whether another program has changed the file, and nothing of the pending entry is in it. Nobody has been told of that
 * entry, so it is dropped, and its writes are decided again on the file as it is.
 */
export async function isOvertaken(
  owner: OwnerContext,
  live: LiveFile,
  file: UnsyncedFile,
  evidence: Evidence,
): Promise<boolean> {
  const [{ root }, { open }, { pending, row }] = [owner, live, file];
  const old = row.file.content;
  // The other parts of a transaction may have been applied.
  if (evidence.cache !== "intact" || !pending?.effect || pending.joint || pending.mayBeAnswered || !old) return false;
  if (open && isSameFile(old, open.stat)) return false;
  if (pending.effect.kind === "append") {
    if (pending.effect.after) return false;
    // Only on a local disk does the journal name whoever begins an append.
    if (!pending.appender) return !root.disk.network && appendsBlindly(pending);
    return !(await beginsWith(open, old)) && isNowhere(owner, live, row, pending);
  }
  if (pending.carried) return false;
  if (String(open?.stat.inode) === old.inode && (await beginsWith(open, old))) return true;
  // A generation that the history is to keep goes there before it loses its name.
  const kept = heldBy(pending);
  if (kept?.generation !== old.generation || evidence.wasInterrupted) return false;
  return !(await root.disk.stat(`${root.history}/${retiredName(kept)}`));
}
