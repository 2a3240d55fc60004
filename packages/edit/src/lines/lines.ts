import { yieldToEventLoop } from "@untorn/async";
import { type ByteString, byteString, type Scan, Window, windows } from "../content/windows.ts";
import type { ScanResult } from "../encoding/characters.ts";
import type { LineEnds } from "./line-ends.ts";

/** A line ends at one of `lineEnds`, or at the end of the content. */
export interface LineScan extends Scan {
  readonly lineEnds: LineEnds;
}

/** The line end that stops just before `offset`, or "" if there is none. */
export async function lineEndBefore(scan: LineScan, offset: number): Promise<ByteString> {
  if (offset % scan.layout.unitBytes !== 0) return "";
  const size = Math.min(scan.lineEnds.crlf.length, offset - scan.start);
  return scan.lineEnds.before(byteString(await scan.content.read(offset - size, size)), size);
}

/** Passes `most` lines, the first of which starts at `from`. */
export async function skipLines(scan: LineScan, from: number, most: number): Promise<ScanResult> {
  const { lineEnds } = scan;
  const { unitBytes } = scan.layout;
  if (most === 0) return { offset: from, count: 0 };
  let offset = from;
  let count = 0;
  for await (const window of windows(scan, from)) {
    for (let at = lineEnds.next(window, 0); at >= 0; at = lineEnds.next(window, at + unitBytes)) {
      offset = window.offset + at + unitBytes;
      if (++count === most) return { offset, count };
    }
  }
  return { offset: scan.content.size, count: offset < scan.content.size ? count + 1 : count };
}

/** Where the last `most` lines start, found by reading backwards. */
export async function lastLines(scan: LineScan, most: number): Promise<ScanResult> {
  const { content, start, bufferBytes, lineEnds } = scan;
  const { unitBytes } = scan.layout;
  if (most === 0 || content.size === start) return { offset: content.size, count: 0 };
  let count = 0;
  // The last code unit is left out: a line end there starts no line.
  let end = content.size - (content.size % unitBytes || unitBytes);
  while (end > start) {
    const from = Math.max(start, end - bufferBytes + (bufferBytes % unitBytes));
    const string = byteString(await content.read(from, Math.min(end + unitBytes, content.size) - from));
    for (let at = lineEnds.previous(string, end - from); at >= 0; at = lineEnds.previous(string, at)) {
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
  const { unitBytes } = scan.layout;
  const usualSpan = Math.min(scan.bufferBytes, longestBytes);
  let span = usualSpan;
  for (let offset = scan.start; offset < content.size; await yieldToEventLoop()) {
    const bytes = await content.read(offset, Math.min(span + unitBytes, content.size - offset));
    const isLast = offset + span >= content.size;
    const at = isLast ? -1 : scan.lineEnds.previous(byteString(bytes), span - (span % unitBytes));
    if (isLast || at >= 0) {
      const size = isLast ? bytes.length : at + unitBytes;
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
