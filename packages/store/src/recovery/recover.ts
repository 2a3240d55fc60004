import { inParallel } from "@untorn/async";
import { diskError, unless } from "@untorn/disk";
import { Fenced } from "@untorn/fence";
import { Folders } from "../commit/folders.ts";
import { LiveFile } from "../commit/live-file.ts";
import type { FencedRoot, OwnerContext } from "../ownership/context.ts";
import { spendReserveOn } from "../ownership/reserve.ts";
import type { Root } from "../root.ts";
import { type AppliedNote, droppedBy } from "../state/entry.ts";
import type { Identity } from "../state/file-state.ts";
import type { Action, Evidence } from "./assess.ts";
import { carriedEntry, restore } from "./restore.ts";
import { pendingOnly, type UnsyncedFile } from "./unsynced.ts";

/** Each holds up to four descriptors. */
export const RESTORED_AT_ONCE = 8;
const MOST_TRIES = 3;

/** Runs `work` on a file outside any owner's pool, so that a sync which fails concerns that file alone. */
export async function withLiveFile<T>(root: Root, path: string, work: (live: LiveFile) => Promise<T>): Promise<T> {
  const live = new LiveFile({ root, folders: new Folders(root), syncFailed() {} }, path);
  return work(live).finally(() => live.close());
}

/** Restores a file, and gives what the journal is to note of it. */
function restoreAlone(
  fenced: FencedRoot,
  file: UnsyncedFile,
  evidence: Evidence,
  mustSync: boolean,
  allows?: (action: Action) => boolean,
): Promise<Identity | undefined> {
  return withLiveFile(fenced.root, file.path, async (live) => {
    const identity = await restore(fenced, live, file, evidence, allows);
    // Recovery takes an applied blob or move as durable. A file that has failed before must not fail the next checkpoint.
    const { effect, joint, carried } = file.pending ?? {};
    if (mustSync || effect?.blob || joint?.movesAs || carried) await live.sync();
    return identity;
  });
}

/** A file that is carried forward stays behind until it is next used, so a fault that may pass is tried again first. */
export async function restorePatiently(
  fenced: FencedRoot,
  file: UnsyncedFile,
  evidence: Evidence,
  mustSync: boolean,
  allows?: (action: Action) => boolean,
): Promise<Identity | undefined> {
  for (let tries = 1; ; tries++) {
    try {
      const known = tries > 1 ? { ...evidence, wasInterrupted: true } : evidence;
      return await restoreAlone(fenced, file, known, mustSync, allows);
    } catch (error) {
      if (tries === MOST_TRIES || error instanceof Fenced) throw error;
      await spendReserveOn(fenced.root, error);
    }
  }
}

async function markApplied(owner: OwnerContext, file: UnsyncedFile, note: AppliedNote): Promise<void> {
  const { root, journal, history } = owner;
  const { path, row, pending, dropped } = file;
  const after = await journal.applied(row, note);
  history.drop([...dropped, ...(pending ? droppedBy(row.history.retired, pending) : [])]);
  const blob = pending?.effect?.blob;
  if (!blob) return;
  // It makes the note before it durable, and without that note a recovery would look for the blob.
  await journal.commit({ path, time: Date.now(), payload: Buffer.alloc(0), synced: true });
  await journal.applied(after, { path });
  await unless(root.disk.unlink(`${root.blobs}/${blob.id}`), "ENOENT", "ESHARING");
  await unless(root.disk.syncFolder(root.blobs), "ENOENT");
}

export interface RecoveryInput {
  readonly files: readonly UnsyncedFile[];
  readonly evidence: Evidence;
  /** Whoever left these files may only be paused, and may wake up in the middle of a write. */
  readonly mayWake: boolean;
  /** The files whose last sync failed. */
  readonly failedSyncs: ReadonlySet<string>;
}

/**
 * Brings every file up to the journal. Their syncs are left to the next checkpoint. A file that cannot be restored is
 * carried forward in an entry that stays pending, so that it stops alone.
 */
export async function recoverAll(owner: OwnerContext, input: RecoveryInput): Promise<void> {
  const { root, journal, liveFiles, staging, settings } = owner;
  const { files, evidence, mayWake, failedSyncs } = input;
  const noted: Promise<unknown>[] = [];
  const later = (noting: Promise<unknown>): void => void noted.push(noting.catch((error) => journal.fail(error)));
  const joined: [UnsyncedFile, AppliedNote][] = [];
  const note = (file: UnsyncedFile, applied: AppliedNote): void =>
    file.pending?.joint ? void joined.push([file, applied]) : later(markApplied(owner, file, applied));
  await inParallel(files, RESTORED_AT_ONCE, async (file) => {
    const { path, pending, effects } = file;
    if (journal.failure) throw journal.failure.error;
    if (effects.length === 0) return note(file, { path });
    const exposed = mayWake && (pending?.effect?.kind === "append" || evidence.wasInterrupted);
    try {
      const identity = await restorePatiently(owner, file, evidence, failedSyncs.has(path));
      const live = liveFiles.take(path);
      live.distrust();
      await liveFiles.release(live);
      note(file, { path, identity, exposed });
    } catch (cause) {
      if ((await staging.explain(cause)) instanceof Fenced) throw new Fenced();
      settings.emit({ kind: "fault", path, error: diskError(path, cause) });
      later(journal.commit(await carriedEntry(root, file, exposed, evidence.cache)));
    }
  });
  await Promise.all(noted);
  // A transaction's files are shown by one record, after any of them that stays behind has been marked as that.
  for (const [file, applied] of joined) later(markApplied(owner, file, applied));
  await Promise.all(noted);
  if (journal.failure) throw journal.failure.error;
}

/** Applies the entry that a file's earlier round, or recovery, had to leave pending. */
export async function finishPending(owner: OwnerContext, live: LiveFile): Promise<void> {
  const { root, rows, journal } = owner;
  const { path } = live;
  const pending = journal.pending.get(path);
  if (!pending) return;
  const file = pendingOnly(root, await rows.row(path), pending);
  // The entries before it are not in hand, so they must not be left to a sync that this may make fail unheard.
  await live.syncData();
  await live.close();
  live.encoding.forget();
  const evidence: Evidence = { cache: "intact", wasInterrupted: true, renamedIn: () => 0 };
  const identity = await restoreAlone(owner, file, evidence, true);
  await markApplied(owner, file, { path, identity });
}
