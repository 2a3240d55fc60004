import { isDeepStrictEqual } from "node:util";
import { isRecord, maskNumbers, toStrictJson, unmaskNumbers } from "@untorn/protocol";
import type { JsonReader } from "./json-reader.ts";
import { additionAt, cut, hasComment, type JsonChange, lineLead, type Members, removalOf } from "./members.ts";

/** How members are laid out at one place in the document. */
interface Style {
  /** What stands between a comma and the next key. */
  readonly lead: string;
  /** What stands between a key and its value. */
  readonly colon: string;
}

/** A longer value is written anew without parsing it to see whether it is already the same. */
const COMPARED_CHARS = 256 * 1024;
/** Digits that a double may not hold exactly, so that parsing could call different numbers the same. */
const INEXACT_NUMBER = /[\d.]{16}|\d[eE][+-]?\d{3}/;

/** What RFC 7396 makes of a patch where there is no object to merge it into. */
function withoutNulls(patch: unknown): unknown {
  if (!isRecord(patch)) return patch;
  const kept = Object.entries(patch).filter(([, value]) => value !== null);
  return Object.fromEntries(kept.map(([key, value]) => [key, withoutNulls(value)]));
}

/** `old` is the text of a value that the reader has passed, and `value` may hold masked numbers. */
function isSameValue(old: string, value: unknown): boolean {
  const strict = toStrictJson(old);
  const wanted: unknown = JSON.parse(JSON.stringify(value));
  if (isDeepStrictEqual(JSON.parse(maskNumbers(strict)), wanted)) return true;
  return !INEXACT_NUMBER.test(strict) && isDeepStrictEqual(JSON.parse(strict), wanted);
}

/** Works out the smallest changes to a document's text that apply a merge patch, checking its syntax on the way. */
export class JsonPatcher {
  readonly #reader: JsonReader;
  readonly #decode: (start: number, end: number) => string;
  readonly #indent: string;

  /** The reader's text need only be right about ASCII; `decode` gives the real text of a stretch. */
  constructor(reader: JsonReader, decode: (start: number, end: number) => string) {
    this.#reader = reader;
    this.#decode = decode;
    this.#indent = /[\r\n]([ \t]+)[^ \t\r\n*]/.exec(reader.text.slice(reader.start, reader.start + 4096))?.[1] ?? "";
  }

  /** In rising order. Empty text counts as a document that is not there yet. */
  async changes(patch: unknown): Promise<JsonChange[]> {
    const { text } = this.#reader;
    if (text === "")
      return [{ start: 0, end: 0, text: `${unmaskNumbers(JSON.stringify(withoutNulls(patch), null, 2))}\n` }];
    const lead = this.#indent === "" ? "" : (/\r\n?|\n/.exec(text)?.[0] ?? "");
    const changes = await this.#value(patch, { lead, colon: lead === "" ? ":" : ": " });
    this.#reader.expect("end", "the end of the file");
    return changes
      .sort((a, b) => a.start - b.start || a.end - b.end)
      .map((change) => ({ ...change, text: unmaskNumbers(change.text) }));
  }

  async #value(patch: unknown, style: Style): Promise<JsonChange[]> {
    const reader = this.#reader;
    if (isRecord(patch) && reader.kind === "{") return this.#object(patch, style);
    const { start } = reader;
    await reader.skipValue();
    const end = reader.previousEnd;
    const value = withoutNulls(patch);
    if (end - start <= COMPARED_CHARS && isSameValue(this.#decode(start, end), value)) return [];
    // A list that stood on one line stays on one.
    const staysFlat = reader.text[start] === "[" && end - start > 2 && !/[\r\n]/.test(reader.text.slice(start, end));
    return [{ start, end, text: this.#render(value, staysFlat ? { ...style, lead: "" } : style) }];
  }

  async #object(patch: Record<string, unknown>, outer: Style): Promise<JsonChange[]> {
    const reader = this.#reader;
    const { text } = reader;
    reader.take("{");
    const inside = reader.previousEnd;
    const firstKey = reader.start;
    // Of members with one key, readers take the last: its changes replace those of the others.
    const byKey = new Map<string, JsonChange[]>();
    const removed: Members[] = [];
    let style: Style = { ...outer, lead: lineLead(outer.lead) && lineLead(outer.lead) + this.#indent };
    let last: Members | undefined;
    let lastKept: Members | undefined;
    let isCommented = false;

    for (let more = reader.kind !== "}"; more; more = reader.takeComma("}")) {
      const { start } = reader;
      const lead = text.slice(reader.previousEnd, start);
      const followsComment = hasComment(text, last?.end ?? inside, start);
      const keyEnd = reader.takeKey();
      const colon = hasComment(text, keyEnd, reader.start) ? ": " : text.slice(keyEnd, reader.start);
      // On one line, the space before the first key says nothing about the space after a comma.
      const gap = start === firstKey || followsComment ? (colon.endsWith(" ") ? " " : "") : lead;
      style = { lead: lineLead(lead) || gap, colon };
      const key = JSON.parse(this.#decode(start, keyEnd)) as string;
      const wanted = Object.hasOwn(patch, key) ? patch[key] : undefined;
      if (wanted === undefined || wanted === null) await reader.skipValue();
      else byKey.set(key, await this.#value(wanted, style));
      const joinsRemoved = wanted === null && last !== lastKept && !followsComment;
      const comma = reader.kind === "," ? reader.start : undefined;
      last = { start: (joinsRemoved ? removed.pop()?.start : undefined) ?? start, end: reader.previousEnd, comma };
      if (wanted === null) removed.push(last);
      else lastKept = last;
      isCommented ||= followsComment;
    }
    const close = reader.start;
    reader.expect("}", '"," or "}"');

    const members = Object.entries(patch)
      .filter(([key, value]) => value !== null && !byKey.has(key))
      .map(([key, value]) => JSON.stringify(key) + style.colon + this.#render(withoutNulls(value), style))
      .join(`,${style.lead}`);
    if (!lastKept && !isCommented && !hasComment(text, last?.end ?? inside, close)) {
      if (members === "") return last ? [cut(inside, close)] : [];
      if (last) return [{ start: firstKey, end: last.end, text: members }];
      return [{ start: inside, end: close, text: style.lead + members + lineLead(outer.lead) }];
    }

    const changes = [...removed.flatMap((each) => removalOf(text, each)), ...[...byKey.values()].flat()];
    // The object ends with a comma if it did before, and only then.
    const lastComma = last?.comma === undefined ? "" : ",";
    const { comma, end = inside } = lastKept ?? {};
    if (members === "") return comma === undefined || lastComma ? changes : [...changes, cut(comma, comma + 1)];
    if (lastKept && comma === undefined) changes.push({ start: end, end, text: "," });
    return [...changes, additionAt(text, comma === undefined ? end : comma + 1, style.lead + members + lastComma)];
  }

  #render(value: unknown, style: Style): string {
    const lead = lineLead(style.lead);
    if (lead !== "" && this.#indent !== "") return JSON.stringify(value, null, this.#indent).replaceAll("\n", lead);
    if (!style.colon.endsWith(" ")) return JSON.stringify(value);
    // Line ends within strings are escaped, so every one here is layout.
    return JSON.stringify(value, null, 1).replace(/(,?)\n */g, (_, comma: string) => comma && ", ");
  }
}
