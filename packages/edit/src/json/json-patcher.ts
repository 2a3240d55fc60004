import { isDeepStrictEqual } from "node:util";
import { isRecord } from "@untorn/protocol";
import type { JsonReader } from "./json-reader.ts";

/** Puts `text` in the place of the document's from `start` up to `end`. */
export interface JsonChange {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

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

/** The line end and indentation at the end of some white space; "" if it has no line end. */
function lineLead(space: string): string {
  const at = space.lastIndexOf("\n");
  return at < 0 ? "" : space.slice(space[at - 1] === "\r" ? at - 1 : at);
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
    this.#indent = /\n([ \t]+)[^ \t\r\n]/.exec(reader.text.slice(0, 4096))?.[1] ?? "";
  }

  /** In rising order. Empty text counts as a document that is not there yet. */
  async changes(patch: unknown): Promise<JsonChange[]> {
    const { text } = this.#reader;
    if (text === "") return [{ start: 0, end: 0, text: `${JSON.stringify(withoutNulls(patch), null, 2)}\n` }];
    const lead = this.#indent === "" ? "" : lineLead(text.slice(0, text.indexOf("\n") + 1));
    const changes = await this.#value(patch, { lead, colon: lead === "" ? ":" : ": " });
    this.#reader.expect("end", "the end of the file");
    return changes.sort((a, b) => a.start - b.start || a.end - b.end);
  }

  async #value(patch: unknown, style: Style): Promise<JsonChange[]> {
    const reader = this.#reader;
    if (isRecord(patch) && reader.kind === "{") return this.#object(patch, style);
    const { start } = reader;
    await reader.skipValue();
    const end = reader.previousEnd;
    const value = withoutNulls(patch);
    if (end - start <= COMPARED_CHARS) {
      const old = this.#decode(start, end);
      const isExact = typeof value === "string" || !INEXACT_NUMBER.test(old);
      if (isExact && isDeepStrictEqual(JSON.parse(old), JSON.parse(JSON.stringify(value)))) return [];
    }
    // A list that stood on one line stays on one.
    const staysFlat = reader.text[start] === "[" && end - start > 2 && !reader.text.slice(start, end).includes("\n");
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
    const removals: JsonChange[] = [];
    let style: Style = { ...outer, lead: lineLead(outer.lead) && lineLead(outer.lead) + this.#indent };
    let firstKept: number | undefined;
    let lastEnd = inside;

    for (let more = reader.kind !== "}"; more; more = reader.take(",")) {
      const keyStart = reader.start;
      const lead = text.slice(reader.previousEnd, keyStart);
      const keyEnd = reader.takeKey();
      const colon = text.slice(keyEnd, reader.start);
      // On one line, the space before the first key says nothing about the space after a comma.
      const gap = keyStart === firstKey ? (colon.endsWith(" ") ? " " : "") : lead;
      style = { lead: lineLead(lead) || gap, colon };
      const key = JSON.parse(this.#decode(keyStart, keyEnd)) as string;
      const wanted = Object.hasOwn(patch, key) ? patch[key] : undefined;
      if (wanted === undefined || wanted === null) await reader.skipValue();
      else byKey.set(key, await this.#value(wanted, style));
      if (wanted !== null) firstKept ??= keyStart;
      else if (firstKept !== undefined) removals.push({ start: lastEnd, end: reader.previousEnd, text: "" });
      lastEnd = reader.previousEnd;
    }
    const close = reader.start;
    reader.expect("}", '"," or "}"');

    const added = Object.entries(patch)
      .filter(([key, value]) => value !== null && !byKey.has(key))
      .map(([key, value]) => JSON.stringify(key) + style.colon + this.#render(withoutNulls(value), style));
    const members = added.join(`,${style.lead}`);
    if (firstKept !== undefined) {
      if (firstKept > firstKey) removals.push({ start: firstKey, end: firstKept, text: "" });
      const addition = members === "" ? [] : [{ start: lastEnd, end: lastEnd, text: `,${style.lead}${members}` }];
      return [...removals, ...[...byKey.values()].flat(), ...addition];
    }
    const wasEmpty = lastEnd === inside;
    if (members === "") return wasEmpty ? [] : [{ start: inside, end: close, text: "" }];
    if (!wasEmpty) return [{ start: firstKey, end: lastEnd, text: members }];
    return [{ start: inside, end: close, text: style.lead + members + lineLead(outer.lead) }];
  }

  #render(value: unknown, style: Style): string {
    const lead = lineLead(style.lead);
    if (lead !== "" && this.#indent !== "") return JSON.stringify(value, null, this.#indent).replaceAll("\n", lead);
    if (!style.colon.endsWith(" ")) return JSON.stringify(value);
    // Line ends within strings are escaped, so every one here is layout.
    return JSON.stringify(value, null, 1).replace(/(,?)\n */g, (_, comma: string) => comma && ", ");
  }
}
