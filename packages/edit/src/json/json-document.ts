import { loadLibrary } from "@untorn/async";
import { fileError, limits } from "@untorn/protocol";
import type { Node, ParseError } from "jsonc-parser";
import { type Entry, joinList, type List, lastSpaceOf, listOf } from "./json-list.ts";
import { matchItems, type OldItem } from "./json-match.ts";
import { type JsonValue, jsonValueOf } from "./json-value.ts";

type Container = Exclude<JsonValue, { kind: "scalar" }>;

/** An entry of the new list: its text, and the index of the old one that it stands for. */
type Planned = { readonly from: number | undefined; body(indent: string | undefined): string };

const childrenOf = (node: Node): Node[] => node.children ?? [];
const keyOf = (property: Node): string => childrenOf(property)[0]?.value;
const valueIn = (property: Node): Node => childrenOf(property)[1] as Node;
/** Undefined if what follows is not at the start of a line. */
const indentAfter = (trivia: string): string | undefined => /[\r\n]([ \t]*)$/.exec(trivia)?.[1];

/** A JSON text, comments allowed, that can be given a new value and keeps the characters of all that is the same. */
export class JsonDocument {
  /** Undefined if there is no file. */
  readonly text: string | undefined;
  /** The caller may change it in place. */
  readonly value: unknown;
  readonly #path: string;
  readonly #source: string;
  readonly #root: Node | undefined;
  readonly #nodes = new Map<object, Node>();
  /** For each double that may have lost digits, the ways in which the text spells it. */
  readonly #spellings = new Map<number, Set<string>>();
  readonly #lineEnd: string;
  /** One level of indentation. Undefined in a document of one line. */
  readonly #unit: string | undefined;
  readonly #space: string;

  constructor(path: string, text: string | undefined, root: Node | undefined) {
    const source = text ?? "";
    [this.text, this.#path, this.#source, this.#root] = [text, path, source, root];
    this.value = root && this.#valueOf(root, this.#nodes);
    this.#lineEnd = /\r\n|\n|\r/.exec(source)?.[0] ?? "\n";
    const [first] = root ? childrenOf(root) : [];
    const indented = /^[ \t]+(?=\S)/m.exec(root ? this.#slice(root) : "")?.[0];
    this.#unit = !first ? "  " : (indentAfter(source.slice(root?.offset, first.offset)) ?? indented);
    this.#space = !first || /": |["\d\]}el], [^\s/]/.test(source) ? " " : "";
  }

  textOf(given: unknown): string {
    const value = jsonValueOf(this.#path, given);
    if (!value) throw fileError("INVALID_WRITE", this.#path, "updateJson's function must return the new value.");
    const root = this.#root;
    const indent = this.#unit === undefined ? undefined : "";
    if (!root) return `${this.#fresh(value, indent)}\n`;
    const source = this.#source;
    return source.slice(0, root.offset) + this.#render(root, value, indent) + source.slice(root.offset + root.length);
  }

  #slice({ offset, length }: Node): string {
    return this.#source.slice(offset, offset + length);
  }

  #valueOf(node: Node, nodes?: Map<object, Node>): unknown {
    if (node.type === "number" && nodes) {
      const digits = this.#slice(node);
      const mayBeLossy = digits.replace(/^[-0.]+|\.|e.*/gi, "").length > 15 || !Number.isFinite(node.value);
      if (mayBeLossy) this.#spellings.set(node.value, (this.#spellings.get(node.value) ?? new Set()).add(digits));
    }
    if (node.type !== "array" && node.type !== "object") return node.value;
    const children = childrenOf(node);
    const value =
      node.type === "array"
        ? children.map((child) => this.#valueOf(child, nodes))
        : Object.fromEntries(children.map((child) => [keyOf(child), this.#valueOf(valueIn(child), nodes)]));
    nodes?.set(value, node);
    return value;
  }

  /** `indent` is that of the line on which the value starts, if lines are in use there. */
  #render(node: Node, value: JsonValue, indent: string | undefined): string {
    // One that was parsed elsewhere has been moved here, and brings its own digits and comments.
    const own = value.kind === "scalar" ? node : (this.#nodes.get(value.given) ?? node);
    if (value.kind === "scalar" || own.type !== value.kind) {
      const isSame = value.kind === "scalar" && !node.children && node.value === value.value;
      return isSame ? this.#slice(node) : this.#fresh(value, indent);
    }
    const list = listOf(this.#source, own, childrenOf(own));
    const planned = value.kind === "array" ? this.#planItems(own, value.items) : this.#planMembers(own, value.members);
    if (list.entries.length === 0 && planned.length > 0 && list.closing.trim() === "")
      return this.#fresh(value, indent, true);
    const inside = joinList(this.#lay(list, planned, indent), this.#lineEnd);
    return value.kind === "array" ? `[${inside}]` : `{${inside}}`;
  }

  #planMembers(node: Node, members: ReadonlyMap<string, JsonValue>): Planned[] {
    const properties = childrenOf(node);
    // Of two with one name, the later one counts.
    const counting = new Map(properties.map((property) => [keyOf(property), property]));
    const kept = properties.flatMap((property, from): Planned[] => {
      const [member, old] = [members.get(keyOf(property)), valueIn(property)];
      if (!member) return [];
      const name = this.#source.slice(property.offset, old.offset);
      const counts = counting.get(keyOf(property)) === property;
      return [{ from, body: (indent) => name + (counts ? this.#render(old, member, indent) : this.#slice(old)) }];
    });
    const added = [...members].filter(([name]) => !counting.has(name));
    const plan = ([name, member]: [string, JsonValue]): Planned => ({
      from: undefined,
      body: (indent) => this.#member(name, member, indent),
    });
    return [...kept, ...added.map(plan)];
  }

  #planItems(node: Node, items: readonly JsonValue[]): Planned[] {
    const old = childrenOf(node);
    const free = new Map(old.map((child, index) => [child, index]));
    const found = items.map((item) => {
      const child = item.kind === "scalar" ? undefined : this.#nodes.get(item.given);
      const index = child && free.get(child);
      if (child) free.delete(child);
      return index;
    });
    const rest = [...free].map(([child, index]): [number, OldItem] => {
      const value = jsonValueOf(this.#path, this.#valueOf(child)) as JsonValue;
      return [index, { value, isAmbiguous: this.#isAmbiguous(child) }];
    });
    matchItems(new Map(rest), items, found, items.length === old.length);
    return items.map((item, index) => {
      const child = old[found[index] ?? -1];
      return {
        from: found[index],
        body: (indent) => (child ? this.#render(child, item, indent) : this.#fresh(item, indent)),
      };
    });
  }

  #isAmbiguous(node: Node): boolean {
    if (this.#spellings.size === 0) return false;
    return (
      (this.#spellings.get(node.value)?.size ?? 0) > 1 || childrenOf(node).some((child) => this.#isAmbiguous(child))
    );
  }

  /** Gives each entry its old surroundings, or those of its neighbours. */
  #lay({ entries: old, hasLastComma, closing }: List, planned: readonly Planned[], indent: string | undefined): List {
    const opening = old[0] ? lastSpaceOf(old[0].lead) : this.#lineEnd + (indent ?? "") + (this.#unit ?? "");
    const second = old.length > 1 ? lastSpaceOf(old.at(-1)?.lead ?? "") : undefined;
    const between = second ?? (indentAfter(opening) === undefined ? this.#space : opening);
    const used = new Set(planned.map(({ from }) => from));
    // The comments above an entry that goes may head a whole section, so they stay.
    const orphansBefore = (index: number): string => {
      let start = index;
      while (start > 0 && !used.has(start - 1)) start--;
      return old.slice(start, index).reduce((all, { lead }) => (lead.trim() ? ended(all, lead.trimEnd()) : all), "");
    };
    const ended = (comments: string, next: string): string =>
      /\/\/[^\r\n]*$/.test(comments) && !/^[\r\n]/.test(next) ? comments + this.#lineEnd + next : comments + next;
    const comments = old.length === 0 && planned.length > 0 ? closing.trimEnd() : "";
    const entries = planned.map(({ from, body }, index): Entry => {
      const own = from === undefined ? undefined : old[from];
      const hasComment = own !== undefined && own.lead.trim() !== "";
      const usual = index === 0 ? ended(comments, opening) : between;
      const lead = own && (hasComment || (from === 0) === (index === 0)) ? own.lead : usual;
      const text = body(indentAfter(lead) ?? (old.length === 1 && own ? indent : undefined));
      const orphans = from === undefined ? "" : orphansBefore(from);
      return { lead: ended(orphans, lead), body: text, gap: own?.gap ?? "", trail: own?.trail ?? "" };
    });
    const rest = ended(orphansBefore(old.length), closing.slice(comments.length));
    const isEmptied = old.length > 0 && entries.length === 0 && rest.trim() === "";
    return { entries, hasLastComma, closing: isEmptied ? "" : rest };
  }

  #member(name: string, value: JsonValue, indent: string | undefined): string {
    return `${JSON.stringify(name)}:${this.#space}${this.#fresh(value, indent)}`;
  }

  #fresh(value: JsonValue, indent: string | undefined, isKnownEmpty = false): string {
    if (value.kind === "scalar") return this.#scalar(value.value);
    const own = isKnownEmpty ? undefined : this.#nodes.get(value.given);
    return own ? this.#render(own, value, indent) : this.#freshContainer(value, indent);
  }

  #freshContainer(value: Container, indent: string | undefined): string {
    const inner = indent === undefined ? undefined : indent + (this.#unit ?? "");
    const bodies =
      value.kind === "array"
        ? value.items.map((item) => this.#fresh(item, inner))
        : [...value.members].map(([name, member]) => this.#member(name, member, inner));
    const inside =
      inner === undefined || bodies.length === 0
        ? bodies.join(`,${this.#space}`)
        : `${bodies.map((body) => this.#lineEnd + inner + body).join(",")}${this.#lineEnd}${indent}`;
    return value.kind === "array" ? `[${inside}]` : `{${inside}}`;
  }

  #scalar(value: string | number | bigint | boolean | null): string {
    if (typeof value === "bigint") return String(value);
    if (typeof value !== "number") return JSON.stringify(value);
    const [digits, other] = this.#spellings.get(value) ?? [];
    if (other === undefined && (digits !== undefined || Number.isFinite(value))) return digits ?? JSON.stringify(value);
    const problem =
      other === undefined
        ? `the new value holds ${value}, which JSON cannot`
        : `it has both ${digits} and ${other}, which are one number to JavaScript, and the new value moves that. Give a BigInt`;
    throw fileError("INVALID_WRITE", this.#path, `${problem}. The file was left as it is.`);
  }
}

function depthOf(node: Node, depth = 0): number {
  const own = depth + (node.type === "array" || node.type === "object" ? 1 : 0);
  return childrenOf(node).reduce((most, child) => Math.max(most, depthOf(child, own)), own);
}

/** `text` is undefined if there is no file. */
export async function parseJsonDocument(path: string, text: string | undefined): Promise<JsonDocument> {
  if (text === undefined) return new JsonDocument(path, undefined, undefined);
  const { parseTree, printParseErrorCode } = await loadLibrary("jsonc-parser", () => import("jsonc-parser"));
  const errors: ParseError[] = [];
  let root: Node | undefined;
  let isTooDeep = true;
  try {
    root = parseTree(text, errors, { allowTrailingComma: true });
    isTooDeep = root !== undefined && depthOf(root) > limits.jsonDepth;
  } catch (error) {
    // The parser recurses, and has run out of stack.
    if ((error as Error).name !== "RangeError") throw error;
  }
  if (isTooDeep) throw fileError("TOO_LARGE", path, `it is nested more than ${limits.jsonDepth} deep. Use update.`);
  const [error] = errors;
  if (!error) return new JsonDocument(path, text, root);
  const lines = text.slice(0, error.offset).split(/\r\n|\n|\r/);
  const [line, column] = [lines.length, (lines.at(-1)?.length ?? 0) + 1];
  const what = printParseErrorCode(error.error)
    .replace(/\B[A-Z]/g, " $&")
    .toLowerCase();
  const problem = `it is not valid JSON at line ${line}, column ${column}: ${what}. It was left as it is; mend it, or rewrite it.`;
  throw fileError("INVALID_WRITE", path, problem, { details: { line, column } });
}
