import type { Content } from "../content/content.ts";
import { detect, HEAD_BYTES, unmarkedUtf16 } from "../encoding/detection.ts";

export type LineEnd = "\n" | "\r\n" | "\r";

/** What lines that are added to a file must fit in with. */
export interface LineStyle {
  /** That of its first line. Undefined while none has ended. */
  readonly lineEnd: LineEnd | undefined;
  /** What its last line lacks. */
  readonly missingEnd: "none" | "all" | "line feed";
  /** It holds no more than a byte order mark. */
  readonly isEmpty: boolean;
  readonly hasBytes: boolean;
  /** It is UTF-16 or UTF-32, where not even ASCII stands for itself. */
  readonly isWide: boolean;
}

interface Sampler {
  readonly start: number;
  readonly unitBytes: number;
  /** A character for each code unit. Only line ends come out right. */
  read(offset: number, length: number): Promise<string>;
}

async function samplerOf(path: string, content: Content, name: string | undefined): Promise<Sampler> {
  const found = detect(path, await content.read(0, Math.min(HEAD_BYTES, content.size)), name);
  if (found.kind === "wide") throw unmarkedUtf16(path, found.likely);
  const known = found.kind === "known" ? found : undefined;
  const unitBytes = known?.encoding.unitBytes ?? 1;
  const [lf, cr] = ["\n", "\r"].map((end) => known?.encoding.encode(end)) as [Buffer, Buffer];
  async function read(offset: number, length: number): Promise<string> {
    const bytes = await content.read(offset, Math.min(length, content.size - offset));
    if (unitBytes === 1) return bytes.toString("latin1");
    const isAt = (end: Buffer, at: number): boolean => end.compare(bytes, at, at + unitBytes) === 0;
    let text = "";
    for (let at = 0; at + unitBytes <= bytes.length; at += unitBytes)
      text += isAt(lf, at) ? "\n" : isAt(cr, at) ? "\r" : ".";
    return text;
  }
  return { start: known?.start ?? 0, unitBytes, read };
}

/** A CR alone ends lines only in text that has no LF, since progress bars leave many in a log. */
function lineEndIn(text: string): LineEnd | undefined {
  const at = text.indexOf("\n");
  if (at >= 0) return text[at - 1] === "\r" ? "\r\n" : "\n";
  return text.includes("\r") ? "\r" : undefined;
}

/** Judged by the two ends of `content` alone. */
export async function lineStyleOf(content: Content, options: { path: string; encoding?: string }): Promise<LineStyle> {
  const { start, unitBytes, read } = await samplerOf(options.path, content, options.encoding);
  const head = await read(start, HEAD_BYTES);
  const tailAt = content.size - (content.size % unitBytes) - HEAD_BYTES;
  const tail = content.size - start <= HEAD_BYTES ? head : await read(Math.max(tailAt, start), HEAD_BYTES);
  const lineEnd = lineEndIn(head.includes("\n") || !tail.includes("\n") ? head : tail) ?? lineEndIn(tail);
  const last = tail.at(-1);
  const isEnded = last === undefined || last === "\n" || (last === "\r" && lineEnd === "\r");
  const missingEnd = isEnded ? "none" : last === "\r" ? "line feed" : "all";
  return { lineEnd, missingEnd, isEmpty: content.size <= start, hasBytes: content.size > 0, isWide: unitBytes > 1 };
}

/**
 * How many bytes a file that carries on from `content` starts with: its byte order mark, and its first line too if
 * that ends within `headerBytes`.
 */
export async function preambleSize(
  content: Content,
  options: { path: string; encoding?: string },
  headerBytes: number,
): Promise<number> {
  const { start, unitBytes, read } = await samplerOf(options.path, content, options.encoding);
  const text = headerBytes === 0 ? "" : await read(start, headerBytes);
  return start + unitBytes * (text.indexOf(lineEndIn(text) === "\r" ? "\r" : "\n") + 1);
}

/**
 * Turns text, in any number of pieces, into whole lines in a file's style. Bytes go through it as Latin-1, since no
 * 8-bit or multi-byte encoding has CR or LF inside a character.
 */
export class LineAppender {
  /** The file's, or else that of the first line which goes through. */
  lineEnd: LineEnd | undefined;
  /** Undefined once it has been given out. */
  #missingEnd: LineStyle["missingEnd"] | undefined;
  /** A CR at the end of a piece, which an LF may follow. */
  #held = "";
  #isEnded = false;

  constructor({ lineEnd, missingEnd }: Pick<LineStyle, "lineEnd" | "missingEnd">) {
    this.lineEnd = lineEnd;
    this.#missingEnd = missingEnd;
  }

  add(piece: string, isLast: boolean): string {
    const given = this.#held + piece;
    this.#held = !isLast && given.endsWith("\r") ? "\r" : "";
    let text = this.#held === "" ? given : given.slice(0, -1);
    const lineEnd = this.lineEnd ?? (lineEndIn(text) === "\r\n" ? "\r\n" : "\n");
    if (text.includes("\n") || isLast || this.#missingEnd === "all") this.lineEnd = lineEnd;
    if (isLast && text.endsWith("\r")) text += "\n";
    if (text !== "") this.#isEnded = text.endsWith("\n");
    if (isLast && !this.#isEnded) text += "\n";
    if (lineEnd !== "\n" || text.includes("\r")) text = text.replace(/\r?\n/g, lineEnd);
    const opening = { all: lineEnd, "line feed": "\n", none: "" }[this.#missingEnd ?? "none"];
    this.#missingEnd = undefined;
    return opening + text;
  }
}
