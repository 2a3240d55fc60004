import { yieldToEventLoop } from "@untorn/async";
import { type Handle, readAt } from "@untorn/disk";
import { decodeFrame, type Frame, framesIn, PREFIX_BYTES, SALT_BYTES } from "./format.ts";
import { type LaterRecord, parseRecord } from "./parse.ts";

const FIRST_READ_BYTES = 16 * 1024;
const LARGEST_READ_BYTES = 1024 * 1024;

/** The payload is overwritten once this has returned. */
type Take = (record: LaterRecord, payload: Buffer) => void;

/** Goes through one segment's frames, and on from there when it is asked again. */
export class SegmentReader {
  /** The end of the last frame that was read. */
  offset = 0;
  /** How much of the segment is known to have been synced. */
  synced = 0;
  /** Where the first damage is, if any was passed over. */
  damagedAt: number | undefined;
  #salt: Buffer | undefined;
  #hasSearched = false;
  /** Kept for as long as each look finds something new. */
  #buffer: Buffer | undefined;

  /** Undefined if the first frame is damaged. It was synced before the segment had a name, so it cannot be torn. */
  async readHeader(handle: Handle): Promise<Frame | undefined> {
    let bytes = await readAt(handle, 0, FIRST_READ_BYTES);
    const salt = Buffer.from(bytes.subarray(0, SALT_BYTES));
    let decoded = decodeFrame(bytes, salt, 0);
    if (decoded.kind === "short") {
      bytes = await readAt(handle, 0, Math.min(decoded.length, (await handle.stat()).size));
      decoded = decodeFrame(bytes, salt, 0);
    }
    if (decoded.kind !== "frame") {
      this.damagedAt = 0;
      return undefined;
    }
    this.#salt = salt;
    this.offset = decoded.frame.length;
    this.synced = this.offset;
    return decoded.frame;
  }

  /** Gives `take` each further record. With `end`, the frames must fill the segment exactly that far. */
  async readOn(handle: Handle, take: Take, end?: number): Promise<void> {
    const salt = this.#salt;
    while (salt) {
      const isClean = await this.#readFrames(handle, salt, take, end ?? Infinity);
      if (end !== undefined && this.offset > end) this.damagedAt ??= end;
      if (end === undefined ? isClean && this.#hasSearched : this.offset >= end) return;
      // Zeros are the usual end, but damage can be zeros too. So a new reader searches on past them, once.
      this.#hasSearched = true;
      const stoppedAt = this.offset;
      const limit = Math.min(end ?? Infinity, (await handle.stat()).size);
      const rest = await readAt(handle, stoppedAt, Math.max(limit - stoppedAt, 0));
      const later = [...framesIn(rest, salt)];
      if (end === undefined && !later.some(([, { synced }]) => synced > stoppedAt)) return;
      // A read that races the writer can see a frame half written and a later one whole. Damage stays where it is.
      await this.#readFrames(handle, salt, take, end ?? Infinity);
      if (this.offset > stoppedAt) continue;
      this.damagedAt ??= stoppedAt;
      const next = later.find(([start]) => start > 0)?.[0];
      if (next === undefined) return;
      this.offset += next;
    }
  }

  /** Gives `take` the records after `offset`, and stays where it is. */
  async peek(handle: Handle, take: Take): Promise<void> {
    const ahead = new SegmentReader();
    ahead.offset = this.offset;
    if (this.#salt) await ahead.#readFrames(handle, this.#salt, take, Infinity);
  }

  #takeFrame(frame: Frame, take: Take): void {
    const record = frame.synced <= this.offset ? parseRecord(frame) : undefined;
    // Its checksum is good, so no power cut has torn it, even if it is the last.
    if (!record) this.damagedAt ??= this.offset;
    else {
      take(record, frame.payload);
      this.synced = Math.max(this.synced, frame.synced);
    }
  }

  /** True if nothing but zeros, or nothing at all, follows the last frame. */
  async #readFrames(handle: Handle, salt: Buffer, take: Take, end: number): Promise<boolean> {
    const start = this.offset;
    // In a quiet root a look finds nothing, so there the first read is the smallest that can tell.
    for (let wanted = this.#buffer?.length ?? PREFIX_BYTES; this.offset < end; ) {
      if (wanted === FIRST_READ_BYTES) this.#buffer ??= Buffer.allocUnsafe(wanted);
      const bytes = await readAt(handle, this.offset, wanted, wanted === FIRST_READ_BYTES ? this.#buffer : undefined);
      let at = 0;
      let decoded = decodeFrame(bytes, salt, at);
      for (; decoded.kind === "frame" && this.offset < end; decoded = decodeFrame(bytes, salt, at)) {
        this.#takeFrame(decoded.frame, take);
        this.offset += decoded.frame.length;
        at += decoded.frame.length;
      }
      if (this.offset === start && decoded.kind === "none") this.#buffer = undefined;
      if (decoded.kind !== "short" || bytes.length < wanted) return (bytes[at] ?? 0) === 0;
      const { length } = decoded;
      if (length > LARGEST_READ_BYTES && this.offset + length > (await handle.stat()).size) return false;
      const isBehind = this.offset - start > 2 * FIRST_READ_BYTES || length > FIRST_READ_BYTES;
      wanted = isBehind ? length + Math.min(4 * wanted, LARGEST_READ_BYTES) : FIRST_READ_BYTES;
      if (at > FIRST_READ_BYTES) await yieldToEventLoop();
    }
    return true;
  }
}
