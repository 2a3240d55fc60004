import { crc32 } from "node:zlib";
import { readAt } from "@untorn/disk";
import { findCharStart, findLastLines, findOpenLine, linesIn, lineTooLong, TextReader } from "@untorn/edit";
import { type FollowData, type FollowOptions, type FollowPayloads, limits } from "@untorn/protocol";
import { type Cursor, encodeCursor } from "../read/cursor.ts";
import { pace } from "../read/pace.ts";
import { TAIL_BYTES, tailAt } from "../state/file-state.ts";
import { contentOf, type Extent } from "./view.ts";

type Cut = { size: number; payload: FollowPayloads[keyof FollowPayloads] | undefined };

/** Where a follower is in one generation. It holds no content, so a slow follower costs no memory. */
export class Place {
  readonly #path: string;
  readonly #options: FollowOptions;
  #at: Cursor;
  #reader: TextReader | undefined;
  #head: Buffer | undefined;

  constructor(path: string, options: FollowOptions, at: Cursor) {
    this.#path = path;
    this.#options = options;
    this.#at = at;
  }

  static atStart(path: string, options: FollowOptions, generation: string): Place {
    return new Place(path, options, { generation, offset: 0, tail: 0 });
  }

  /** Before the last `count` lines. With none it is at the end, or by lines before one that is not finished. */
  static async nearEnd(path: string, options: FollowOptions, extent: Extent, count: number): Promise<Place> {
    const content = contentOf(extent);
    const reader = (): TextReader => TextReader.of(path, extent.head, options);
    let offset = extent.size;
    if (options.as === "lines") {
      // Only finished lines are delivered, so only those count.
      const size = await findOpenLine(reader(), content);
      offset = await findLastLines(reader(), contentOf({ ...extent, size: Math.max(size, reader().start) }), count);
    } else if (count > 0) offset = await findLastLines(reader(), content, count);
    return new Place(path, options, {
      generation: extent.generation,
      offset,
      tail: await tailAt(extent.handle, offset),
    });
  }

  get generation(): string {
    return this.#at.generation;
  }

  get cursor(): string {
    return encodeCursor(this.#at);
  }

  /** Whether the bytes before this place are, as far as can be told, still those that were delivered. */
  async isIn(extent: Extent): Promise<boolean> {
    return this.#fits(extent) && (await tailAt(extent.handle, this.#at.offset)) === this.#at.tail;
  }

  /**
   * Delivers the extent from here on. Unless it `isFinal`, an unfinished character or line is left for later.
   * Returns false if another program has cut or overwritten the bytes.
   */
  async *deliver(extent: Extent, isFinal: boolean): AsyncGenerator<FollowData, boolean> {
    if (!this.#fits(extent)) return false;
    this.#head = extent.head;
    if ((this.#options.as ?? "bytes") !== "bytes" && !this.#reader) {
      if (!(await this.isIn(extent))) return false;
      if (!isFinal && TextReader.mayBecomeMark(extent.head)) return true;
      await this.#beginText(extent);
    }
    for (let span: number = limits.followEventBytes; ; ) {
      await pace();
      const { offset, tail } = this.#at;
      const before = Math.min(offset, TAIL_BYTES);
      const length = Math.min(span, extent.size - offset);
      // One read for the new bytes and those before them, so that no truncation can fall between the two.
      const bytes = await readAt(extent.handle, offset - before, before + length);
      if (bytes.length < before + length || crc32(bytes.subarray(0, before)) !== tail) return false;
      const isLast = offset + length === extent.size;
      const { size, payload } = this.#cut(bytes.subarray(before), isLast && isFinal);
      if (size === 0 && isLast) return true;
      span = size === 0 ? this.#widen(span) : limits.followEventBytes;
      const end = before + size;
      const tailBytes = bytes.subarray(Math.max(0, end - TAIL_BYTES), end);
      this.#at = { generation: this.generation, offset: offset + size, tail: crc32(tailBytes) };
      if (payload) yield { kind: "data", ...payload, offset, cursor: this.cursor };
      if (offset + size === extent.size) return true;
    }
  }

  /** A file of like records can grow back to the same last bytes, so its first bytes are held against it too. */
  #fits({ size, head }: Extent): boolean {
    const known = Math.min(this.#at.offset, this.#head?.length ?? 0);
    return this.#at.offset <= size && (!this.#head || this.#head.subarray(0, known).equals(head.subarray(0, known)));
  }

  /** A read can end inside a character, which its reader then had no way to decode. */
  async #beginText(extent: Extent): Promise<void> {
    const reader = TextReader.of(this.#path, extent.head, this.#options);
    const offset = await findCharStart(reader, contentOf(extent), this.#at.offset);
    if (offset < this.#at.offset) this.#at = { ...this.#at, offset, tail: await tailAt(extent.handle, offset) };
    this.#reader = reader;
  }

  #cut(bytes: Buffer, takesAll: boolean): Cut {
    const reader = this.#reader;
    if (!reader) return { size: bytes.length, payload: bytes.length > 0 ? { bytes } : undefined };
    const unit = this.#options.as === "lines" ? "lines" : "text";
    const whole = takesAll ? bytes.length : unit === "lines" ? reader.wholeLines(bytes) : reader.wholeChars(bytes);
    const { size, text, lossy } = reader.decodeValid(bytes.subarray(0, whole), this.#at.offset, unit);
    if (text === "") return { size, payload: undefined };
    return { size, payload: { ...(unit === "lines" ? { lines: linesIn(text) } : { text }), ...(lossy && { lossy }) } };
  }

  #widen(span: number): number {
    if (span < limits.followLineBytes) return span * 2;
    throw lineTooLong(this.#path, this.#at.offset, limits.followLineBytes, "Follow the file as text or bytes.");
  }
}
