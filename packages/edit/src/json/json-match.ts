import { canonicalOf, type JsonValue } from "./json-value.ts";

/** A member that more items than this have in common says little of which is which. */
const MOST_SHARERS = 8;

/** An item of an array as the text has it. */
export interface OldItem {
  readonly value: JsonValue;
  /** It holds a number that JavaScript cannot tell from another in the text, so a wrong match would change its digits. */
  readonly isAmbiguous: boolean;
}

function groupBy<Item>(items: Iterable<Item>, keysOf: (item: Item) => readonly string[]): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    for (const key of keysOf(item)) if (groups.get(key)?.push(item) === undefined) groups.set(key, [item]);
  }
  return groups;
}

function membersOf(value: JsonValue): string[] {
  return value.kind === "object" ? [...value.members].map(([name, each]) => `${name}:${canonicalOf(each)}`) : [];
}

/**
 * Fills in, for each new item, the index of the old one that it stands for: one with the same value, or else the most
 * like it, or else the one that had its place. `found` has those that are the very same object, and `old` the rest.
 */
export function matchItems(
  old: Map<number, OldItem>,
  items: readonly JsonValue[],
  found: (number | undefined)[],
  isSameLength: boolean,
): void {
  const unmatched = (): [number, JsonValue][] => [...items.entries()].filter(([index]) => found[index] === undefined);
  const match = (index: number, from: number): void => {
    if (found[index] === undefined && old.delete(from)) found[index] = from;
  };

  const equals = groupBy(old, ([, { value }]) => [canonicalOf(value)]);
  for (const [canonical, group] of groupBy(unmatched(), ([, item]) => [canonicalOf(item)])) {
    const sources = equals.get(canonical) ?? [];
    // Of twins that only their digits tell apart, there is no knowing which one was dropped.
    if (sources[0]?.[1].isAmbiguous && sources.length !== group.length) continue;
    for (const [place, [index]] of group.slice(0, sources.length).entries()) match(index, sources[place]?.[0] ?? -1);
  }

  const sharers = groupBy(old, ([, { value }]) => membersOf(value));
  const pairs = unmatched().flatMap(([index, item]) => {
    const likeness = new Map<number, number>();
    for (const group of membersOf(item).map((member) => sharers.get(member) ?? [])) {
      if (group.length > MOST_SHARERS) continue;
      for (const [from, { isAmbiguous }] of group) {
        if (!isAmbiguous || group.length === 1) likeness.set(from, (likeness.get(from) ?? 0) + 1 / group.length);
      }
    }
    return [...likeness].map(([from, weight]) => ({ index, from, weight, distance: Math.abs(from - index) }));
  });
  pairs.sort((one, other) => other.weight - one.weight || one.distance - other.distance);
  for (const { index, from } of pairs) match(index, from);

  for (const [index] of unmatched()) {
    const from = index === 0 ? 0 : (found[index - 1] ?? Number.NaN) + 1;
    const { isAmbiguous, value } = old.get(from) ?? {};
    if (!isAmbiguous || (isSameLength && from === index && value?.kind !== "scalar")) match(index, from);
  }
}
