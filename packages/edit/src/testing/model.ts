import type { Edit } from "@untorn/protocol";
import iconv from "iconv-lite";
import { saved } from "./run.ts";

/* What each edit means, said in whole strings and with JavaScript's own regexes. It shares no code with the product. */

export interface Doc {
  readonly encoding: string;
  readonly marked: boolean;
  readonly text: string;
  readonly matches: number;
}

export class Refused extends Error {}

function need(condition: boolean): void {
  if (!condition) throw new Refused();
}

export function bytesOf(doc: Doc): Buffer {
  return saved((doc.marked ? "\ufeff" : "") + doc.text, doc.encoding);
}

function holds(encoding: string, text: string): boolean {
  // iconv-lite gives U+FFFD one of the bytes that this code page leaves unassigned.
  if (encoding === "windows-1252" && text.includes("\ufffd")) return false;
  return iconv.decode(saved(text, encoding), encoding, { stripBOM: false }) === text;
}

/** The text before a byte offset, which must fall between characters and after the mark. */
function upTo(doc: Doc, offset: number): string {
  let text = "";
  let size = bytesOf({ ...doc, text }).length;
  for (const char of doc.text) {
    if (size >= offset) break;
    text += char;
    size += saved(char, doc.encoding).length;
  }
  need(size === offset);
  return text;
}

/** Set for each edit, from the text that it finds. These texts have no quotes, so any LF rules CR out. */
let takesCr = false;

const linesOf = (text: string): string[] => text.match(takesCr ? /[^\r]*\r|[^\r]+$/g : /[^\n]*\n|[^\n]+$/g) ?? [];
const endOf = (line = ""): string => (takesCr ? /\r$/ : /\r?\n$/).exec(line)?.[0] ?? "";
const withEnds = (text: string, end: string): string => text.split(/\r?\n/).join(end);

function place(doc: Doc, offset: number, text: string, overwrites: boolean): string {
  const size = bytesOf(doc).length;
  need(offset <= size);
  if (text === "") return doc.text;
  const end = overwrites ? Math.min(size, offset + saved(text, doc.encoding).length) : offset;
  return upTo(doc, offset) + text + doc.text.slice(upTo(doc, end).length);
}

function dropLast(items: string[], count: number): string {
  need(count <= items.length);
  return items.slice(0, items.length - count).join("");
}

function truncate(doc: Doc, edit: Extract<Edit, { op: "truncate" }>): Partial<Doc> {
  const lines = linesOf(doc.text);
  if ("dropChars" in edit) return { text: dropLast([...doc.text], edit.dropChars) };
  if ("dropLines" in edit) return { text: dropLast(lines, edit.dropLines) };
  if ("keepLastLines" in edit) return { text: lines.slice(Math.max(0, lines.length - edit.keepLastLines)).join("") };
  const size = "size" in edit ? edit.size : bytesOf(doc).length - edit.dropBytes;
  return size === 0 ? { text: "", marked: false } : { text: upTo(doc, size) };
}

function insertLine(lines: string[], line: number, text: string): string {
  need(line <= lines.length + 1);
  const [before, after] = [lines.slice(0, line - 1), lines.slice(line - 1)];
  const end = endOf(before.at(-1)) || endOf(before.at(-2)) || endOf(after[0]) || "\n";
  const added = withEnds(text, end);
  if (before.length === 0 || endOf(before.at(-1))) return [...before, added, end, ...after].join("");
  return before.join("") + end + added + (added === "" || endOf(added) ? end : "");
}

function replaceLine(lines: string[], line: number, text: string): string {
  need(line <= lines.length);
  const own = endOf(lines[line - 1]);
  return lines.with(line - 1, withEnds(text, own || endOf(lines[line - 2]) || "\n") + own).join("");
}

function replace(doc: Doc, edit: Extract<Edit, { op: "replace" }>): Partial<Doc> {
  if (!edit.regex) {
    const [head = "", ...rest] = doc.text.split(edit.find);
    if (rest.length === 0) return {};
    const text = head + edit.with + rest.join(edit.first ? edit.find : edit.with);
    return { text, matches: doc.matches + (edit.first ? 1 : rest.length) };
  }
  let matches = 0;
  const lines = linesOf(doc.text).map((line) => {
    const body = line.slice(0, line.length - endOf(line).length);
    let result = "";
    let done: number | undefined;
    for (const { index, 0: match } of body.matchAll(new RegExp(edit.find, "gsu"))) {
      if ((match === "" && index === done) || (edit.first && matches > 0)) continue;
      const here = Object.assign(new RegExp(edit.find, "suy"), { lastIndex: index });
      const replaced = body.replace(here, edit.with);
      const after = body.length - index - match.length;
      result += body.slice(done, index) + replaced.slice(index, replaced.length - after);
      done = index + match.length;
      matches++;
    }
    return result + line.slice(done);
  });
  return { text: lines.join(""), matches: doc.matches + matches };
}

function joinLines(lines: string[], separator: string, trailing = false): string {
  const bodies = lines.map((line) => line.slice(0, line.length - endOf(line).length));
  return bodies.join(separator) + (trailing && lines.length > 0 ? separator : endOf(lines.at(-1)));
}

function changes(doc: Doc, edit: Edit): Partial<Doc> {
  const lines = linesOf(doc.text);
  switch (edit.op) {
    case "prepend":
      return { text: (edit as { text: string }).text + doc.text };
    case "insert":
    case "overwrite":
      return { text: place(doc, edit.offset, (edit as { text: string }).text, edit.op === "overwrite") };
    case "truncate":
      return truncate(doc, edit);
    case "insertLine":
      return { text: insertLine(lines, edit.line, edit.text) };
    case "replaceLine":
      return { text: replaceLine(lines, edit.line, edit.text) };
    case "deleteLines":
      need(edit.to <= lines.length);
      return { text: lines.toSpliced(edit.from - 1, edit.to - edit.from + 1).join("") };
    case "replace":
      return replace(doc, edit);
    case "joinLines":
      return { text: joinLines(lines, edit.separator, edit.trailing) };
    case "lineEndings":
      return { text: withEnds(takesCr ? doc.text.replaceAll("\r", "\n") : doc.text, edit.to === "lf" ? "\n" : "\r\n") };
    case "transcode":
      need(holds(edit.to, doc.text));
      return { encoding: edit.to, marked: /^utf-(16|32)/.test(edit.to) };
    case "mergeJson":
      throw new Error("mergeJson has a model of its own.");
  }
}

/** Throws `Refused` where the product must refuse. */
export function applied(doc: Doc, edit: Edit): Doc {
  const { text, with: replacement, separator } = edit as Partial<Record<string, string>>;
  need(holds(doc.encoding, text ?? replacement ?? separator ?? ""));
  takesCr = doc.text.includes("\r") && !doc.text.includes("\n");
  return { ...doc, ...changes(doc, edit) };
}
