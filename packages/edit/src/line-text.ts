import { isAscii } from "node:buffer";
import type { Encoding } from "./encodings.ts";
import { type Layout, singleByteLayout } from "./layouts.ts";
import { pace } from "./pace.ts";

/** A line as a regex sees it, and the way back from a place in that text to a place in its bytes. */
export interface LineText {
  readonly text: string;
  offsetOf(index: number): number;
}

const CHARS_PER_TURN = 16_384;
const MOST_REMEMBERED_CHARS = 65_536;
const UNREADABLE = "\ufffd";

function offsetsIn(layout: Layout, line: Buffer, text: string): Int32Array {
  const offsets = new Int32Array(text.length + 1);
  for (let index = 0, at = 0; index < text.length; ) {
    const isPair = text.charCodeAt(index) >> 10 === 0xd800 >> 10;
    at += layout.charBytes(line, at);
    offsets[++index] = at;
    if (isPair) offsets[++index] = at;
  }
  return offsets;
}

/**
 * The common case, many times faster: a valid line in which each character is one code point. Offsets are worked
 * out only if something matches. Undefined if the line needs a `LineDecoder`.
 */
export function decodeAtOnce(encoding: Encoding, line: Buffer): LineText | undefined {
  const isSimple = encoding.mark.length > 0 || encoding.charBytes === singleByteLayout.charBytes;
  if (!isSimple || line.length % encoding.unitBytes !== 0) return undefined;
  const text = encoding.decode(line);
  if (text.includes(UNREADABLE) || !text.isWellFormed()) return undefined;
  let offsets: Int32Array | undefined;
  return {
    text,
    offsetOf(index) {
      offsets ??= offsetsIn(encoding, line, text);
      return offsets[index] ?? line.length;
    },
  };
}

/** Decodes character by character, so that bytes which are not valid keep their place, each as one U+FFFD. */
export class LineDecoder {
  readonly #layout: Layout;
  readonly #decode: (bytes: Buffer) => string;
  readonly #remembered = new Map<number, string>();

  static of(encoding: Encoding): LineDecoder {
    return new LineDecoder(encoding, encoding.decode);
  }

  /** For a guess at the layout of unknown text: all that is not ASCII is unreadable. */
  static blind(layout: Layout): LineDecoder {
    return new LineDecoder(layout, (bytes) => (isAscii(bytes) ? bytes.toString("latin1") : UNREADABLE));
  }

  private constructor(layout: Layout, decode: (bytes: Buffer) => string) {
    this.#layout = layout;
    this.#decode = decode;
  }

  async decode(line: Buffer): Promise<LineText> {
    // No character has more UTF-16 units than bytes.
    const offsets = new Int32Array(line.length + 1);
    const parts: string[] = [];
    let index = 0;
    for (let at = 0; at < line.length; ) {
      const chars: string[] = [];
      while (at < line.length && chars.length < CHARS_PER_TURN) {
        const size = this.#layout.charBytes(line, at);
        const char = this.#char(line, at, size);
        chars.push(char);
        // A match may not end inside what is one character in the file, so such a place counts as its end.
        offsets[index++] = at;
        at += size;
        if (char.length > 1) offsets[index++] = at;
      }
      parts.push(chars.join(""));
      if (at < line.length) await pace();
    }
    offsets[index] = line.length;
    return { text: parts.join(""), offsetOf: (place) => offsets[place] ?? line.length };
  }

  #char(line: Buffer, at: number, size: number): string {
    if (size < this.#layout.unitBytes) return UNREADABLE;
    const code = line.readUIntBE(at, size);
    let char = this.#remembered.get(code);
    if (char === undefined) {
      char = this.#decode(line.subarray(at, at + size));
      if (char === "" || char.includes(UNREADABLE) || !char.isWellFormed()) char = UNREADABLE;
      if (this.#remembered.size < MOST_REMEMBERED_CHARS) this.#remembered.set(code, char);
    }
    return char;
  }
}
