import { closing, type Disk, type Handle, readAt, unless } from "@untorn/disk";
import { fileError, quote, type UntornError } from "@untorn/protocol";
import type { FileState } from "./file-state.ts";
import { decodeJournal, type Frame } from "./journal-format.ts";
import { Ledger } from "./ledger.ts";
import type { Checkpoint, Effect, JournalRecord } from "./records.ts";

export const JOURNAL = "journal";

/** A committed effect that the file itself may lack. */
export interface Unsynced {
  readonly effect: Effect;
  readonly payload: Buffer;
  readonly before: FileState;
  readonly after: FileState;
}

export interface Replayed {
  readonly ledger: Ledger;
  /** Oldest first. */
  readonly unsynced: readonly Unsynced[];
  /** The last record as it stands in the journal. Its writer may not have got it synced. */
  readonly last: { readonly offset: number; readonly bytes: Buffer } | undefined;
}

export function corruptState(path: string, file: string, problem: string): UntornError {
  return fileError("CORRUPT", path, `${quote(file)} ${problem}. Run "untorn verify" to see how to mend it.`);
}

function replay(bytes: Buffer, [first, ...frames]: [Frame, ...Frame[]], mostVersions: number): Replayed {
  const ledger = new Ledger(first.json as Checkpoint, mostVersions);
  let unsynced: Unsynced[] = [];
  for (const { json, payload } of frames) {
    const record = json as JournalRecord;
    const before = ledger.file;
    ledger.apply(record);
    if (record.synced) unsynced = [];
    if (record.effect) unsynced.push({ effect: record.effect, payload, before, after: ledger.file });
  }
  const last = frames.at(-1);
  return { ledger, unsynced, last: last && { offset: last.start, bytes: bytes.subarray(last.start, last.end) } };
}

/** Reads an open journal to its last whole record. `name` stands for the user's file in errors. */
export async function replayJournal(
  handle: Handle,
  folder: string,
  name: string,
  mostVersions: number,
): Promise<Replayed> {
  // A read that races a writer can see a record half written and the next one whole. Damage stays where it is.
  for (let damagedAt = -1; ; ) {
    const bytes = await readAt(handle, 0, (await handle.stat()).size);
    const decoded = decodeJournal(bytes);
    if (decoded.kind === "frames") return replay(bytes, decoded.frames, mostVersions);
    if (decoded.offset === damagedAt)
      throw corruptState(name, `${folder}/${JOURNAL}`, `is damaged at byte ${damagedAt}`);
    damagedAt = decoded.offset;
  }
}

/** Undefined if the state folder has no journal. */
export async function readJournal(
  disk: Disk,
  folder: string,
  name: string,
  mostVersions: number,
): Promise<Replayed | undefined> {
  const handle = await unless(disk.open(`${folder}/${JOURNAL}`, "read"), "ENOENT");
  return handle && closing(handle, () => replayJournal(handle, folder, name, mostVersions));
}
