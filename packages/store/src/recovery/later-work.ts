import { dirname } from "node:path";
import type { Stat } from "@untorn/disk";
import { contentOf } from "../files/content.ts";
import { placesOf } from "../files/pieces.ts";
import type { Root } from "../root/root.ts";
import { isSameFile, stateOnDisk, TAIL_BYTES } from "../state/file-state.ts";
import { APPLYING_MS, CLEARLY_LATER_MS, WRITE_BACK_MS } from "../timings.ts";
import type { Evidence } from "./evidence.ts";
import { beginsWith, type FoundFile } from "./found-file.ts";
import { finalOf, supersededIn } from "./unsynced.ts";

/* Tells what somebody did to a file after its owner had ended from what a lost cache or an unfinished commit left. */

const nsAfter = (ms: number): bigint => BigInt(ms + 1) * 1_000_000n;

/** The old generation loses its name before the new one gets it. */
function replacesInTwoSteps(root: Root, { file }: FoundFile): boolean {
  return root.replacesInTwoSteps || file.pending?.spelling !== undefined;
}

/** It is as its last applied entry left it. */
async function isAsLeft({ open, file }: FoundFile, { wasInterrupted }: Evidence): Promise<boolean> {
  const { version, content } = file.row.file;
  if (!open || !content) return !open && !content;
  if (String(open.stat.inode) !== content.inode) return false;
  const known = { version, content: wasInterrupted ? { ...content, exposed: true } : content };
  return (await stateOnDisk(known, open.handle, open.stat)).version === version;
}

/** A write of untorn's own that no note covers could have left it so. */
async function mayBeHalfWritten(root: Root, found: FoundFile, { cache, wasInterrupted }: Evidence): Promise<boolean> {
  const { open } = found;
  const { row, pending } = found.file;
  const { content } = finalOf(found.file);
  if (!open && replacesInTwoSteps(root, found)) return pending?.effect?.kind === "replace";
  if (!open || !content || !found.isJournalsInode || (await found.held()) === "other") return false;
  const { effect } = pending ?? {};
  if (cache === "unknown" && (wasInterrupted || content.exposed)) return true;
  // A generation that was synced before it got its name is whole, whatever has become of the cache.
  if (cache === "unknown" && (effect?.kind !== "replace" || effect.unsynced)) return effect !== undefined;
  // With the cache intact, no write of ours makes a file shorter.
  if (effect?.kind === "append") return open.stat.size >= (row.file.content?.size ?? 0);
  return effect?.kind === "replace" && isSameFile(content, open.stat);
}

/** The nearest folder above a missing file, and when untorn last changed a name there. */
async function folderAbove(root: Root, found: FoundFile, { renamedIn, wasInterrupted }: Evidence) {
  const { file } = found;
  // An earlier recovery may have made the folder, or put another file back into it.
  if (wasInterrupted) return undefined;
  // A pending rename may have moved the folder's time, though the name was lost.
  const touched = hadDurableName(root, found) ? file.appliedAt : lastTouch(found);
  for (let folder = dirname(root.absolute(file.path)); folder !== dirname(folder); folder = dirname(folder)) {
    const stat = await root.disk.stat(folder);
    if (stat?.kind === "folder") return { stat, since: Math.max(renamedIn(folder, file.path), touched) };
  }
  return undefined;
}

/** A lost cache leaves no `ctime`, the file's or its folder's, that is later than what untorn last did to it. */
async function hasLaterCtime(root: Root, found: FoundFile, evidence: Evidence): Promise<boolean> {
  const { row, effects, appliedAt } = found.file;
  const stat = found.open?.stat;
  if (!stat) {
    const folder = await folderAbove(root, found, evidence);
    return folder !== undefined && folder.stat.ctimeNs > nsAfter(folder.since);
  }
  // The history's links move the `ctime` of a generation that has been replaced, and a late append moves both times.
  const isOlder = effects.some(({ before: { content: old } }) => {
    return old && isSameFile(old.exposed ? { ...old, mtimeNs: String(stat.mtimeNs) } : old, stat);
  });
  // A new file is linked into place. A power cut can bring its staged name back, and the takeover's unlink moves `ctime`.
  const isNew = effects.some(({ effect, before }) => effect.kind === "replace" && !before.content);
  if (isNew && found.isJournalsInode && !hasLaterMtime(found) && (await found.held()) === "some") return false;
  const { ctimeNs } = row.file.content ?? {};
  return !isOlder && stat.ctimeNs > (ctimeNs ? BigInt(ctimeNs) : nsAfter(appliedAt));
}

/** The latest time that untorn's own writes can have given the file. */
function lastTouch({ file: { pending, appliedAt } }: FoundFile): number {
  return pending ? Math.max(appliedAt, (pending.appender?.at ?? pending.time) + APPLYING_MS) : appliedAt;
}

export function hasLaterMtime(found: FoundFile, marginMs = 0): boolean {
  return found.open !== undefined && found.open.stat.mtimeNs > nsAfter(lastTouch(found) + marginMs);
}

export function isClearlyLater(found: FoundFile): boolean {
  return hasLaterMtime(found, CLEARLY_LATER_MS);
}

/** A copy loses no cache, so what was done before it was done to all that untorn had written. */
function isBeforeCopy({ mtimeNs }: Stat, { copiedAt }: Evidence): boolean {
  return copiedAt !== undefined && mtimeNs < nsAfter(copiedAt);
}

function isBeforeRestart({ mtimeNs }: Stat, { restartedAt }: Evidence): boolean {
  return restartedAt !== undefined && mtimeNs < nsAfter(restartedAt);
}

/**
 * The clock has been behind since the restart, as it is on a machine that has no battery for it. A time that lies between
 * the restart and now was then given since, though it reads as an early one. The last minute's may be untorn's own.
 */
function isSinceSetBack(found: FoundFile, stat: Stat, evidence: Evidence): boolean {
  const [now, touchedAt] = [Date.now(), lastTouch(found)];
  if (evidence.restartedAt === undefined || now >= touchedAt || isBeforeRestart(stat, evidence)) return false;
  return stat.mtimeNs < nsAfter(Math.min(now, touchedAt - WRITE_BACK_MS));
}

/** No power cut takes a name that was durable, since a rename gives it to the new file or leaves it to the old. */
function hadDurableName(root: Root, found: FoundFile): boolean {
  const { effects, pending } = found.file;
  const keepsName = (kind: string): boolean =>
    kind === "append" || (kind === "replace" && !replacesInTwoSteps(root, found));
  return (
    !pending?.carried &&
    effects[0]?.before.content !== undefined &&
    effects.every(({ effect }) => keepsName(effect.kind))
  );
}

/** The last of the journal's bytes are further on in the file, so somebody changed those before them. */
async function isEditedInside(found: FoundFile, { handle, stat }: NonNullable<FoundFile["open"]>): Promise<boolean> {
  const last = found.file.effects.at(-1)?.payload.subarray(-TAIL_BYTES) ?? [];
  if (last.length === 0) return false;
  const places = placesOf(contentOf(handle, stat.size), (await found.agreement()).exact, Buffer.from(last));
  return !(await places.next()).done;
}

/**
 * A generation that was synced before it got its name is there whole or not at all, and so is the one before it. Other bytes
 * that came after untorn last left the file are then somebody's save. They may be older than the last entry, whose owner
 * would have given way to them, or has been overwritten by them.
 */
async function isSavedOver(found: FoundFile): Promise<boolean> {
  const { open, tail, file } = found;
  const leftAt = file.row.file.content?.ctimeNs;
  const { effect, after } = tail?.first ?? {};
  if (!open || !leftAt || effect?.kind !== "replace" || effect.unsynced || file.pending?.joint) return false;
  const { size, ctimeNs } = open.stat;
  if (ctimeNs <= BigInt(leftAt) || (await found.agreement()).withHoles >= Math.min(after?.content?.size ?? 0, size))
    return false;
  // What was only added to an earlier generation is no reason to give up a write that may have its receipt.
  for (const old of supersededIn(file))
    if (old.size > 0 && old.size < size && (await beginsWith(open, old))) return false;
  return !(await found.isSuperseded());
}

/** After a restart, a remount or a copy. Those move `ctime`, or may set it back, so `mtime` decides. */
async function isLaterThanLoss(root: Root, found: FoundFile, evidence: Evidence): Promise<boolean> {
  const { open, file } = found;
  const { wasFlushed = false, copiedAt } = evidence;
  if (!open) {
    if (hadDurableName(root, found)) return true;
    // Any new name moves a folder's time, so that alone does not show that somebody removed this one.
    const folder = file.row.file.content && (await folderAbove(root, found, evidence));
    if (!folder || folder.stat.mtimeNs <= nsAfter(folder.since)) return false;
    // A filesystem journals its names in order, so a change of the folder that outlived the restart came after ours did.
    return wasFlushed || isBeforeRestart(folder.stat, evidence) || isBeforeCopy(folder.stat, evidence);
  }
  // In a copy every file has a later `ctime`, so that shows nothing.
  if (!hasLaterMtime(found) && !isSinceSetBack(found, open.stat, evidence))
    return copiedAt === undefined && isSavedOver(found);
  if (isBeforeCopy(open.stat, evidence)) return true;
  const base = await found.baseSize();
  const mayBeLoss = (await found.isSuperseded()) || (base !== undefined && (await found.held()) === "some");
  if (mayBeLoss) return wasFlushed && isClearlyLater(found);
  if (base === undefined) return true;
  // Other bytes are where the appends belong. That is an edit, or else `>>` after a power cut, which keeps the inode
  // unless the cut took the file whole.
  if (await isEditedInside(found, open)) return true;
  const isSaved = copiedAt === undefined && !found.isJournalsInode;
  if (isSaved && (await found.agreement()).exact > 0) return true;
  // A cut may keep the journal's end and still take a new log whole, so what was written since may be `>>` too.
  return wasFlushed && base === 0 && isBeforeRestart(open.stat, evidence);
}

/** Whether the way in which a file differs from the journal is somebody's work, and so stands. */
export async function isLaterWork(root: Root, found: FoundFile, evidence: Evidence): Promise<boolean> {
  if (await isAsLeft(found, evidence)) return false;
  if (evidence.cache === "lost") return isLaterThanLoss(root, found, evidence);
  if (await mayBeHalfWritten(root, found, evidence)) return false;
  return evidence.cache === "intact" || hasLaterCtime(root, found, evidence);
}
