import { fileError, limits } from "@untorn/protocol";

/** A value as JSON will hold it. `given` is the caller's own object, by which one that was parsed is recognised. */
export type JsonValue =
  | { readonly kind: "scalar"; readonly value: string | number | bigint | boolean | null }
  | { readonly kind: "array"; readonly given: object; readonly items: readonly JsonValue[] }
  | { readonly kind: "object"; readonly given: object; readonly members: ReadonlyMap<string, JsonValue> };

const NULL: JsonValue = { kind: "scalar", value: null };

/** As `JSON.stringify` sees it, but what that would empty without a word is refused. Undefined if it is left out. */
export function jsonValueOf(path: string, given: unknown, key = "", depth = 0): JsonValue | undefined {
  const refuse = (problem: string): never => {
    throw fileError("INVALID_WRITE", path, `the new value ${problem}. The file was left as it is.`);
  };
  const { toJSON } = (typeof given === "object" && given ? given : {}) as { toJSON?: (key: string) => unknown };
  const value = typeof toJSON === "function" ? toJSON.call(given, key) : given;
  if (value === undefined || typeof value === "function" || typeof value === "symbol") return undefined;
  if (typeof value !== "object" || value === null) return { kind: "scalar", value } as JsonValue;
  if (depth >= limits.jsonDepth) refuse(`holds itself, or is nested more than ${limits.jsonDepth} deep`);
  if (Array.isArray(value)) {
    const items = Array.from(value, (item, index) => jsonValueOf(path, item, String(index), depth + 1) ?? NULL);
    return { kind: "array", given: value, items };
  }
  const type = Object.prototype.toString.call(value).slice(8, -1);
  if (["Number", "String", "Boolean"].includes(type)) return jsonValueOf(path, value.valueOf());
  if (["Map", "Set", "Promise"].includes(type))
    refuse(`has a ${type} at ${JSON.stringify(key)}, which JSON cannot hold`);
  const members = new Map<string, JsonValue>();
  for (const [name, item] of Object.entries(value)) {
    const member = jsonValueOf(path, item, name, depth + 1);
    if (member) members.set(name, member);
  }
  return { kind: "object", given: value, members };
}

/** The same for two values that JSON does not tell apart. */
export function canonicalOf(value: JsonValue): string {
  if (value.kind === "array") return `[${value.items.map(canonicalOf)}]`;
  if (value.kind === "scalar")
    return typeof value.value === "string" ? JSON.stringify(value.value) : String(value.value);
  return `{${[...value.members].map(([name, member]) => `${JSON.stringify(name)}:${canonicalOf(member)}`).sort()}}`;
}
