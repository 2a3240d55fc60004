/* Adding and removing the members of one object, in its text. No comment outside a removed member is touched. */

/** Puts `text` in the place of the document's from `start` up to `end`. */
export interface JsonChange {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** One member from its key to the end of its value, or several with no comment between them. */
export interface Members {
  readonly start: number;
  readonly end: number;
  /** Where the comma after it is, if it has one. */
  readonly comma: number | undefined;
}

const SPACES = /[ \t]*/y;
const COMMENTS_TO_LINE_END = /(?:[ \t]*\/\*(?:(?!\*\/)[^\r\n]){0,4096}\*\/){0,64}[ \t]*(?:\/\/[^\r\n]*)?(?=[\r\n])/y;

function endOfMatch(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : at;
}

const isLineEnd = (char: string | undefined): boolean => char === "\n" || char === "\r";

export const cut = (start: number, end: number): JsonChange => ({ start, end, text: "" });

/** The text from `start` up to `end` lies between two tokens, or holds only a comma. */
export function hasComment(text: string, start: number, end: number): boolean {
  return text.slice(start, end).includes("/");
}

/** The last line end in the text between two tokens, and the indentation after it; "" if it has no line end. */
export function lineLead(gap: string): string {
  const at = Math.max(gap.lastIndexOf("\n"), gap.lastIndexOf("\r"));
  if (at < 0) return "";
  return gap.slice(gap.endsWith("\r\n", at + 1) ? at - 1 : at, endOfMatch(SPACES, gap, at + 1));
}

/** Removes members with the comma after them, and with their lines if nothing else is on those. */
export function removalOf(text: string, { start, end, comma }: Members): JsonChange[] {
  if (comma !== undefined && hasComment(text, end, comma)) return [cut(start, end), cut(comma, comma + 1)];
  const own = comma === undefined ? end : comma + 1;
  const next = endOfMatch(SPACES, text, own);
  let before = start;
  while (text[before - 1] === " " || text[before - 1] === "\t") before--;
  const startsLine = isLineEnd(text[before - 1]);
  if (isLineEnd(text[next])) {
    return [cut(startsLine ? before - (text.endsWith("\r\n", before) ? 2 : 1) : before, next)];
  }
  return [text[next] === "}" && !startsLine ? cut(before, own) : cut(start, next)];
}

/** Adds `added` after the token that ends at `at`. If it begins a line, it goes after that token's own comments. */
export function additionAt(text: string, at: number, added: string): JsonChange {
  const lineEnd = isLineEnd(added[0]) ? endOfMatch(COMMENTS_TO_LINE_END, text, at) : at;
  return { start: lineEnd, end: lineEnd, text: added };
}
