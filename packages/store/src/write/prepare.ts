import { dirname } from "node:path";
import { crc32 } from "node:zlib";
import { type Access, copyAccess, type Stat, succeeds } from "@untorn/disk";
import { fileError, randomId } from "@untorn/protocol";
import { makeFolders } from "../root.ts";
import { type Fingerprint, identityOf, isUnchanged, TAIL_BYTES } from "../state/file-state.ts";
import { generationName, type Retired, withinLimits } from "../state/history.ts";
import { type Blob, blobName } from "../state/records.ts";
import type { Change } from "./change.ts";
import type { Draft } from "./draft.ts";
import { NO_BYTES } from "./journal-writer.ts";
import { stamp } from "./live-file.ts";
import type { Owner } from "./owner.ts";
import type { Stage, StagedFile } from "./stage.ts";

/** A new generation up to this size goes into the journal, and its commit waits for one sync instead of four. */
const INLINE_BYTES = 256 * 1024;
/** With less than this free, a replaced generation is given back to the disk. */
const LOW_DISK_BYTES = 16 * 1024 * 1024;
const SET_GROUP = 0o2000;

function errno(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** Finds out now, and not after the record is in the journal, whether the file's name can be changed. */
async function checkFolder({ reign, live }: Owner): Promise<Stat> {
  const { disk } = reign.root;
  const parent = dirname(live.absolute);
  if (!live.open) await makeFolders(disk, parent);
  const [folder, state] = [await disk.stat(parent), await disk.stat(reign.folder)];
  if (folder?.kind !== "folder") throw errno("ENOTDIR");
  if (folder.device !== state?.device) throw errno("EXDEV");
  await disk.assertWritable(parent);
  return folder;
}

/** Keeps the live generation in the history, as far as the limits allow. */
async function retire(owner: Owner, keep: boolean, freeBytes: number, now: number): Promise<Retired[]> {
  const { reign, ledger, live } = owner;
  if (freeBytes < LOW_DISK_BYTES) return [];
  const old = ledger.file.content;
  const limits = reign.settings.history;
  const before = withinLimits(ledger.history.retired, limits, now);
  // Under another name it can still be changed, and a link here would keep that name from being written.
  if (!old || !keep || live.open?.stat.links !== 1) return before;
  const entry = { generation: old.generation, size: old.size, at: now };
  const after = withinLimits([...before, entry], limits, now);
  if (!after.includes(entry)) return after;
  const link = reign.staging.link(live.absolute, `${reign.folder}/${generationName(old.generation)}`);
  // Linux lets nobody link to a file that they may not write, and the rename will say what a mount point means.
  return (await succeeds(link, "EPERM", "EXDEV", "EMLINK")) ? after : before;
}

/** As a file that was created in that folder would have it. */
async function accessOfNew(stage: Stage, fresh: StagedFile | undefined, folder: Stat): Promise<Access> {
  const { mode, uid, gid } = await (fresh ?? (await stage.create())).handle.stat();
  return { mode, uid, gid: folder.mode & SET_GROUP ? folder.gid : gid };
}

async function keepAsBlob({ reign }: Owner, file: StagedFile, spool: string | undefined): Promise<Blob> {
  const blob = { id: randomId(), spool };
  await file.sync();
  // Out of the staging folder, which a successor removes before it reads the record.
  await reign.staging.link(file.path, `${reign.folder}/${blobName(blob)}`);
  await reign.root.disk.syncFolder(reign.folder);
  return blob;
}

/** Does all that a commit can do before its record, and throws whatever would stop it afterwards. */
export async function prepare(owner: Owner, stage: Stage, draft: Draft, freeBytes: number): Promise<Change> {
  const { reign, ledger, live } = owner;
  const { version, generation, size, bulk } = draft;
  const old = ledger.file.content;
  const sizes = draft.sizes.slice(-reign.settings.history.versions);
  const now = Date.now();
  const tail = crc32(await draft.content.read(Math.max(size - TAIL_BYTES, 0), TAIL_BYTES));

  if (draft.kind === "append" && old) {
    const { generation, inode, mtimeNs, echoes } = old;
    const content = { generation, size, tail, inode, mtimeNs, modifiedAt: now, echoes };
    const rest = { file: { version, content }, sizes, retired: undefined };
    if (!bulk) return { effect: { kind: "append" }, payload: draft.added.bytes, ...rest };
    const effect = { kind: "append", blob: await keepAsBlob(owner, bulk.file, bulk.spool) } as const;
    return { effect, payload: NO_BYTES, staged: { file: bulk.file, stat: await bulk.file.handle.stat() }, ...rest };
  }

  const folder = await checkFolder(owner);
  const isAsObserved = async (): Promise<boolean> => {
    const named = await reign.root.disk.stat(live.absolute);
    return old !== undefined && named !== undefined && isUnchanged(old, named);
  };
  if (generation === undefined) {
    const retired = await retire(owner, await isAsObserved(), freeBytes, now);
    return { effect: { kind: "remove" }, payload: NO_BYTES, file: { version, removedAt: now }, sizes, retired };
  }

  const file = bulk?.file ?? (await stage.create());
  if (draft.added.size > 0) await file.write(file.size, draft.added.bytes);
  const wanted = live.open?.stat ?? (await accessOfNew(stage, bulk ? undefined : file, folder));
  const access = { mode: wanted.mode, uid: wanted.uid, gid: wanted.gid };
  // A spooled body is a link that a successor may install as well, and a late stamp would look like a change to it.
  if (!bulk?.spool) await stamp(file.handle, now);
  if (!(await copyAccess(file.handle, access)) && live.open && !draft.allowOwnerChange) {
    const problem = `this process may not keep its owner and group (${access.uid}:${access.gid}). Write as that user, or pass allowOwnerChange (--allow-owner-change).`;
    throw fileError("PERMISSION_DENIED", reign.path, problem);
  }
  const isInline = size <= INLINE_BYTES && !bulk?.spool;
  const blob = isInline ? undefined : await keepAsBlob(owner, file, bulk?.spool);
  const payload = blob ? NO_BYTES : bulk ? await file.read(0, size) : draft.added.bytes;

  const isIntact = await isAsObserved();
  if (bulk?.isDerived && !isIntact) {
    throw fileError(
      "VERSION_CONFLICT",
      reign.path,
      "another program changed it during this write. Try again, or have that program take a lease.",
    );
  }
  const retired = await retire(owner, isIntact && generation !== old?.generation, freeBytes, now);
  const stat = await file.handle.stat();
  const content: Fingerprint = { generation, size, tail, ...identityOf(stat), modifiedAt: now };
  return {
    effect: { kind: "replace", blob, access },
    payload,
    staged: { file, stat },
    file: { version, content },
    sizes,
    retired,
  };
}
