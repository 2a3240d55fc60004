import { isUtf8 } from "node:buffer";
import { additionEncoder, type Content, type Encode, type LineStyle, lineStyleOf } from "@untorn/edit";

/** Longer than any byte order mark. */
const MARK_BYTES = 4;

function isPlain(encode: Encode): boolean {
  try {
    return encode("é") === "é";
  } catch {
    return false;
  }
}

/** Whether a file of UTF-8 is still judged to be that after an append at `offset`, of these bytes or else of text. */
export function keepsEncoding(offset: number, bytes: Uint8Array | undefined): boolean {
  return offset >= MARK_BYTES && (!bytes || isUtf8(bytes));
}

/** Remembers how text is appended to a file, since finding out reads both of its ends. */
export class AdditionEncoding {
  #known:
    | { generation: string | undefined; version: number; encoding: string | undefined; encode: Encode; plain: boolean }
    | undefined;
  #lines: { version: number; encoding: string | undefined; style: LineStyle } | undefined;

  /** Whether text goes in as UTF-8, if that is known without looking. */
  isPlainAt(version: number): boolean {
    return this.#known?.version === version && this.#known.plain && this.#known.encoding === undefined;
  }

  async encoderFor(
    path: string,
    file: { version: number; generation: string | undefined; content: Content },
    encoding: string | undefined,
  ): Promise<Encode> {
    const { version, generation } = file;
    const known = this.#known;
    if (known?.version === version && known.generation === generation && known.encoding === encoding)
      return known.encode;
    const encode = await additionEncoder(file.content, { path, encoding });
    this.#known = { generation, version, encoding, encode, plain: isPlain(encode) };
    return encode;
  }

  async lineStyleOf(
    path: string,
    file: { version: number; content: Content },
    encoding: string | undefined,
  ): Promise<LineStyle> {
    const known = this.#lines;
    if (known?.version === file.version && known.encoding === encoding) return known.style;
    return lineStyleOf(file.content, { path, encoding });
  }

  /** Lines that were appended at `offset` have made `version`. Those that start a file may have brought a mark. */
  appendedLines(version: number, offset: number, encoding: string | undefined, style: LineStyle | undefined): void {
    this.#lines = style && offset >= MARK_BYTES ? { version, encoding, style } : undefined;
  }

  /** An append at `offset` has made `version`. Only what cannot change the answer lets it stand. */
  appended(version: number, generation: string | undefined, offset: number, bytes?: Uint8Array): void {
    const known = this.#known;
    if (known?.version !== version - 1 || (bytes && !known.plain) || !keepsEncoding(offset, bytes)) return;
    known.version = version;
    known.generation = generation;
  }

  /** A transaction has made `version`, and found out on the way how text with no named encoding goes into it. */
  remember(version: number, generation: string, encode: Encode): void {
    this.#known = { generation, version, encoding: undefined, encode, plain: isPlain(encode) };
  }

  /** Appends that all keep the file's UTF-8 have made `version`. */
  appendedUtf8(version: number): void {
    if (this.#known) this.#known.version = version;
  }

  /** Versions that were planned and not committed are made again, perhaps from other writes. */
  forget(): void {
    this.#known = undefined;
    this.#lines = undefined;
  }
}
