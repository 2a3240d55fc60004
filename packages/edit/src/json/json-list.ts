/* The text of an object or an array, taken apart so that its entries can be dropped, added and put in another order. */

const TRIVIA = /(?:[ \t\r\n]|\/\/[^\r\n]*|\/\*[\s\S]*?\*\/)*/y;
/** Comments that end the line on which they start. */
const REST_OF_LINE = /(?:[ \t]*(?:\/\/[^\r\n]*|\/\*(?:(?!\*\/)[^\r\n])*\*\/))*[ \t]*(?=[\r\n])/y;

export interface Entry {
  /** The space and comments before it. */
  readonly lead: string;
  readonly body: string;
  /** Between it and its comma. */
  readonly gap: string;
  /** After its comma, to the end of that line. */
  readonly trail: string;
}

export interface List {
  readonly entries: readonly Entry[];
  readonly hasLastComma: boolean;
  /** Before the closing bracket. */
  readonly closing: string;
}

function matchAt(pattern: RegExp, text: string, at: number): string {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0] ?? "";
}

type Span = { readonly offset: number; readonly length: number };

export function listOf(text: string, container: Span, children: readonly Span[]): List {
  let at = container.offset + 1;
  let hasLastComma = false;
  const entries = children.map(({ offset, length }) => {
    const [lead, end] = [text.slice(at, offset), offset + length];
    const trivia = matchAt(TRIVIA, text, end);
    hasLastComma = text[end + trivia.length] === ",";
    at = hasLastComma ? end + trivia.length + 1 : end;
    const trail = matchAt(REST_OF_LINE, text, at);
    at += trail.length;
    return { lead, body: text.slice(offset, end), gap: hasLastComma ? trivia : "", trail };
  });
  return { entries, hasLastComma, closing: text.slice(at, container.offset + container.length - 1) };
}

export function lastSpaceOf(trivia: string): string {
  const space = trivia.slice(trivia.trimEnd().length);
  const lineAt = space.search(/(\r\n|\n|\r)[ \t]*$/);
  return lineAt < 0 ? space : space.slice(lineAt);
}

/** Puts entries between the brackets. No line comment is let swallow what follows it. */
export function joinList({ entries, hasLastComma, closing }: List, lineEnd: string): string {
  let [text, isInComment] = ["", false];
  const add = (piece: string): void => {
    text += isInComment && !/^[\r\n]/.test(piece) ? lineEnd + piece : piece;
    isInComment = false;
  };
  for (const [index, { lead, body, gap, trail }] of entries.entries()) {
    add(`${lead}${body}${gap}${index < entries.length - 1 || hasLastComma ? "," : ""}${trail}`);
    isInComment = trail.includes("//");
  }
  add(closing);
  return text;
}
