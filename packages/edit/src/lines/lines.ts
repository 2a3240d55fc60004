import { yieldToEventLoop } from "@untorn/async";
import { type ByteString, byteString, type Scan, Window, windows } from "../content/windows.ts";
import type { ScanResult } from "../encoding/characters.ts";
import type { Encoding } from "../encoding/encodings.ts";

/**
 * A line ends with LF or CRLF, or at the end of the content. No supported encoding has CR or LF as part of another
 * character, so a match on a code unit is always a real one.
 */
export interface LineScan extends Scan {
  readonly lineEnds: LineEnds;
}

export interface LineEnds {
  readonly lf: ByteString;
  readonly crlf: ByteString;
}

export function lineEndsOf(encoding: Encoding): LineEnds {
  return { lf: byteString(encoding.encode("\n")), crlf: byteString(encoding.encode("\r\n")) };
}

/** The line end that stops just before `end` in `string`, or "" if there is none. */
export function lineEndIn(lineEnds: LineEnds, string: ByteString, end: number): ByteString {
  if (string.endsWith(lineEnds.crlf, end)) return lineEnds.crlf;
  return string.endsWith(lineEnds.lf, end) ? lineEnds.lf : "";
}

/** The line end that stops just before `offset`, or "" if there is none. */
export async function lineEndBefore(scan: LineScan, offset: number): Promise<ByteString> {
  if (offset % scan.layout.unitBytes !== 0) return "";
  const size = Math.min(scan.lineEnds.crlf.length, offset - scan.start);
  return lineEndIn(scan.lineEnds, byteString(await scan.content.read(offset - size, size)), size);
}

/** Passes `most` lines, the first of which starts at `from`. */
export async function skipLines(scan: LineScan, from: number, most: number): Promise<ScanResult> {
  const { lf } = scan.lineEnds;
  const { unitBytes } = scan.layout;
  if (most === 0) return { offset: from, count: 0 };
  let offset = from;
  let count = 0;
  for await (const window of windows(scan, from)) {
    for (let at = window.find(lf, 0, unitBytes); at >= 0; at = window.find(lf, at + unitBytes, unitBytes)) {
      offset = window.offset + at + unitBytes;
      if (++count === most) return { offset, count };
    }
  }
  return { offset: scan.content.size, count: offset < scan.content.size ? count + 1 : count };
}

/** The last line feed that starts before `end` on a code unit; -1 if none. */
function lastLineFeed(scan: LineScan, string: ByteString, end: number): number {
  let at = end;
  do at = at > 0 ? string.lastIndexOf(scan.lineEnds.lf, at - 1) : -1;
  while (at > 0 && at % scan.layout.unitBytes !== 0);
  return at;
}

/** Where the last `most` lines start, found by reading backwards. */
export async function lastLines(scan: LineScan, most: number): Promise<ScanResult> {
  const { content, start, bufferBytes } = scan;
  const { unitBytes } = scan.layout;
  if (most === 0 || content.size === start) return { offset: content.size, count: 0 };
  let count = 0;
  // The last code unit is left out: a line feed there starts no line.
  let end = content.size - (content.size % unitBytes || unitBytes);
  while (end > start) {
    const from = Math.max(start, end - bufferBytes + (bufferBytes % unitBytes));
    const string = byteString(await content.read(from, end - from));
    for (let at = lastLineFeed(scan, string, string.length); at >= 0; at = lastLineFeed(scan, string, at)) {
      if (++count === most) return { offset: from + at + unitBytes, count };
    }
    end = from;
    await yieldToEventLoop();
  }
  return { offset: start, count: count + 1 };
}

export type WholeLines = { kind: "lines"; window: Window } | { kind: "tooLong"; offset: number };

/** Windows that hold whole lines only. They stop at a line that takes more than `longestBytes` with its end. */
export async function* wholeLines(scan: LineScan, longestBytes: number): AsyncGenerator<WholeLines> {
  const { content } = scan;
  const usualSpan = Math.min(scan.bufferBytes, longestBytes);
  let span = usualSpan;
  for (let offset = scan.start; offset < content.size; await yieldToEventLoop()) {
    const bytes = await content.read(offset, Math.min(span, content.size - offset));
    const isLast = offset + span >= content.size;
    const at = isLast ? -1 : lastLineFeed(scan, byteString(bytes), bytes.length);
    if (isLast || at >= 0) {
      const size = isLast ? bytes.length : at + scan.layout.unitBytes;
      yield { kind: "lines", window: new Window(offset, size, bytes) };
      if (isLast) return;
      offset += size;
      span = usualSpan;
    } else if (span < longestBytes) {
      span = Math.min(span * 2, longestBytes);
    } else {
      yield { kind: "tooLong", offset };
      return;
    }
  }
}
