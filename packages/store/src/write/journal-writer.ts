import { randomBytes } from "node:crypto";
import { type Handle, unless, writeAt } from "@untorn/disk";
import { encodeFrame, SALT_BYTES } from "../state/journal-format.ts";
import { JOURNAL } from "../state/journal-reader.ts";
import type { Checkpoint, JournalRecord } from "../state/records.ts";
import type { Reign } from "./context.ts";

export const NO_BYTES = Buffer.alloc(0);

/** Bounds the time and memory of a recovery. */
const FULL_BYTES = 8 * 1024 * 1024;
/*
 * Overwriting zeros that are already on disk changes no metadata, so its sync is about twice as quick as that of
 * an append. For large records the zeros would cost more than they save.
 */
const ZEROS = Buffer.alloc(128 * 1024);
const SMALL_RECORD_BYTES = 16 * 1024;

/** The journal of one owner. Nobody else appends to it, and a successor replaces it before committing. */
export class Journal {
  readonly #handle: Handle;
  readonly #salt: Buffer;
  readonly #start: number;
  #end: number;
  #allocated: number;

  private constructor(handle: Handle, salt: Buffer, end: number) {
    this.#handle = handle;
    this.#salt = salt;
    this.#start = end;
    this.#end = end;
    this.#allocated = end;
  }

  /** Replaces the file's journal, durably. The file must hold all that the old one could have rebuilt. */
  static async start({ files, staging, folder }: Reign, checkpoint: Checkpoint): Promise<Journal> {
    const salt = randomBytes(SALT_BYTES);
    const frame = encodeFrame(salt, checkpoint, NO_BYTES);
    const staged = staging.newPath();
    const handle = await files.create(staged);
    try {
      await writeAt(handle, 0, frame);
      await handle.syncData();
      await files.disk.rename(staged, `${folder}/${JOURNAL}`);
      await files.disk.syncFolder(folder);
      return new Journal(handle, salt, frame.length);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  get hasRecords(): boolean {
    return this.#end > this.#start;
  }

  get isFull(): boolean {
    return this.#end - this.#start >= FULL_BYTES;
  }

  /** Durable when it resolves. If it rejects, the record may be there or not, and the journal must not be used again. */
  async append(record: JournalRecord, payload: Uint8Array): Promise<void> {
    const frame = encodeFrame(this.#salt, record, payload);
    const end = this.#end + frame.length;
    await writeAt(this.#handle, this.#end, frame);
    // Not after the first record: most files get one write and then rest.
    if (end > this.#allocated && this.hasRecords && frame.length <= SMALL_RECORD_BYTES) {
      await unless(writeAt(this.#handle, end, ZEROS), "ENOSPC", "EDQUOT");
      this.#allocated = end + ZEROS.length;
    }
    this.#end = end;
    await this.#handle.syncData();
  }

  close(): Promise<void> {
    return this.#handle.close();
  }
}
