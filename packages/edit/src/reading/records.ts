import { yieldToEventLoop } from "@untorn/async";
import { type CsvOptions, fileError, limits, type UntornError } from "@untorn/protocol";
import { type ByteString, byteString, Window } from "../content/windows.ts";
import { charStart } from "../encoding/layouts.ts";
import type { TextReader } from "./text-reader.ts";

const DELIMITERS = [",", ";", "\t", "|"];
const STRIDE_BYTES = 64 * 1024;

/** A run of whole records. A record is a line, or in CSV as many lines as its quoted fields span. */
export interface Records {
  readonly bytes: Buffer;
  /** Where `bytes` lie in the file. */
  readonly offset: number;
  /** Where each record ends in `bytes`; the last is their length. */
  readonly ends: readonly number[];
}

/** Finds the ends of records in bytes that start with one. */
class RecordScanner {
  readonly #reader: TextReader;
  readonly #quote: ByteString | undefined;
  readonly #space: ByteString;
  readonly #delimiters: ByteString[];

  constructor(reader: TextReader, { csv, delimiter }: CsvOptions) {
    const encode = (char: string): ByteString => byteString(reader.encoding.encode(char));
    this.#reader = reader;
    this.#quote = csv ? encode('"') : undefined;
    this.#space = encode(" ");
    this.#delimiters = (delimiter === undefined ? DELIMITERS : [delimiter]).map(encode);
  }

  /** `openQuote` is where a quoted field starts that `window` does not close, or -1. */
  scan(window: Window): { ends: number[]; openQuote: number } {
    const { unitBytes } = this.#reader.encoding;
    const find = (needle: ByteString | undefined, from: number): number =>
      needle === undefined ? -1 : window.find(needle, from, unitBytes);
    const { lineEnds } = this.#reader;
    const ends: number[] = [];
    let start = Math.max(0, this.#reader.start - window.offset);
    let lineEnd = lineEnds.next(window, start);
    let quote = find(this.#quote, start);
    for (;;) {
      if (lineEnd >= 0 && (quote < 0 || lineEnd < quote)) {
        start = lineEnd + unitBytes;
        ends.push(start);
        lineEnd = lineEnds.next(window, start);
      } else if (quote < 0) {
        return { ends, openQuote: -1 };
      } else if (this.#opensField(window, start, quote)) {
        const openQuote = quote;
        let closing: number;
        do {
          closing = find(this.#quote, quote + unitBytes);
          if (closing < 0) return { ends, openQuote };
          quote = find(this.#quote, closing + unitBytes);
          // A doubled quote stands for one, and the field goes on.
        } while (quote === closing + unitBytes);
        if (lineEnd >= 0 && lineEnd < closing) lineEnd = lineEnds.next(window, closing);
      } else {
        quote = find(this.#quote, quote + unitBytes);
      }
    }
  }

  /** A quote in the middle of a field, as in `5" disk`, is only a character. Spaces may come before one that opens. */
  #opensField({ string, bytes }: Window, start: number, quote: number): boolean {
    const { encoding } = this.#reader;
    for (let at = quote - encoding.unitBytes; at >= start; at -= encoding.unitBytes) {
      // In Shift JIS and GBK, the second byte of a character can be that of "|".
      if (this.#delimiters.some((one) => string.startsWith(one, at)))
        return charStart(encoding, bytes, at, start) === at;
      if (!string.startsWith(this.#space, at)) return false;
    }
    return true;
  }
}

/** `remedy` is a sentence. */
export function lineTooLong(path: string, offset: number, mostBytes: number, remedy: string): UntornError {
  const problem = `the line at offset ${offset} takes more than ${mostBytes} bytes. ${remedy}`;
  return fileError("TOO_LARGE", path, problem, { details: { offset } });
}

function unclosedQuote(path: string, offset: number, within: string): UntornError {
  const problem = `the quoted field at offset ${offset} is not closed ${within}. Mend it, name the "delimiter", or leave out "csv".`;
  return fileError("INVALID_ARGUMENT", path, problem, { details: { offset } });
}

/** The records of `source`, which starts with one, at `offset` in its file. The mark goes with the first. */
export async function* recordsOf(
  source: AsyncIterable<Buffer>,
  reader: TextReader,
  offset: number,
  options: CsvOptions = {},
): AsyncGenerator<Records> {
  const scanner = new RecordScanner(reader, options);
  let held: Buffer[] = [];
  let heldBytes = 0;
  let scannedBytes = 0;

  function* take(isLast: boolean): Generator<Records> {
    const bytes = held.length === 1 && held[0] ? held[0] : Buffer.concat(held);
    const window = new Window(offset, bytes.length, bytes);
    const { ends, openQuote } = scanner.scan(window);
    // A CR at the end of what has come so far may be the first half of a CRLF.
    const { cr } = reader.lineEnds;
    const lastEnd = ends.at(-1) ?? 0;
    if (!isLast && bytes.length - lastEnd < cr.length && window.string.endsWith(cr, lastEnd)) ends.pop();
    const isOpen = bytes.length > Math.max(ends.at(-1) ?? 0, reader.start - offset);
    if (isLast && isOpen && openQuote < 0) ends.push(bytes.length);
    if ((ends[0] ?? bytes.length) > limits.lineBytes) {
      if (ends.length === 0 && openQuote >= 0) {
        throw unclosedQuote(reader.path, offset + openQuote, `within ${limits.lineBytes} bytes`);
      }
      throw lineTooLong(reader.path, offset, limits.lineBytes, "Read this file as bytes.");
    }
    const size = ends.at(-1) ?? 0;
    if (size > 0) yield { bytes: bytes.subarray(0, size), offset, ends };
    if (isLast && openQuote >= 0) throw unclosedQuote(reader.path, offset + openQuote, "before the end");
    offset += size;
    held = size < bytes.length ? [bytes.subarray(size)] : [];
    heldBytes = bytes.length - size;
    scannedBytes = heldBytes;
  }

  for await (const chunk of source) {
    for (let at = 0; at < chunk.length; at += STRIDE_BYTES) {
      const piece = chunk.subarray(at, at + STRIDE_BYTES);
      held.push(piece);
      heldBytes += piece.length;
      // An unfinished record is scanned again only when it has doubled, so a long one costs linear time.
      if (heldBytes >= 2 * scannedBytes || heldBytes > limits.lineBytes) yield* take(false);
      await yieldToEventLoop();
    }
  }
  yield* take(true);
}
