import fc from "fast-check";
import { parse } from "jsonc-parser";
import { expect, test } from "vitest";
import { parseJsonDocument } from "./json-document.ts";

async function updated(text, change) {
  const document = await parseJsonDocument("a.json", text);
  return document.textOf(change(document.value));
}

const settings = `// mine\r\n{\r\n\t"2": 1.50, // price\r\n\t/* ids */\r\n\t"id": 9007199254740993,\r\n\r\n\t"s": "\\u00e9",\r\n\t"1": [1, 2,],\r\n}`;

test.each([
  ["nothing", settings, (now) => structuredClone(now), settings],
  ["one value", settings, (now) => ({ ...now, 2: 3 }), settings.replace("1.50", "3")],
  [
    "a new member",
    settings,
    (now) => ({ n: { a: [1] }, ...now }),
    settings.replace(/\}$/, '\t"n": {\r\n\t\t"a": [\r\n\t\t\t1\r\n\t\t]\r\n\t},\r\n}'),
  ],
  [
    "a member under a comment",
    settings,
    ({ id, ...rest }) => rest,
    settings.replace('\r\n\t"id": 9007199254740993,', ""),
  ],
  [
    "a renamed number",
    '{"a":1e400,"b":9007199254740993}',
    ({ a, b }) => ({ c: b, d: a }),
    '{"c":9007199254740993,"d":1e400}',
  ],
  ["the last member", '{\n  "a": 1, // one\n  "b": 2 // two\n}\n', ({ a }) => ({ a }), '{\n  "a": 1 // one\n}\n'],
  ["after a comment", '{\n  "a": 1 // one\n}', () => ({ a: 1, b: 2 }), '{\n  "a": 1, // one\n  "b": 2\n}'],
  ["the first item", "[1.0, 2.0, 3.0]", (now) => now.slice(1), "[2.0, 3.0]"],
  ["an item in front", "[1.0, 2.0]", (now) => [0, ...now], "[0, 1.0, 2.0]"],
  [
    "the order",
    '[\n  {"n":2.0}, // b\n  {"n":1.0} // a\n]',
    (now) => now.reverse(),
    '[\n  {"n":1.0}, // a\n  {"n":2.0} // b\n]',
  ],
  [
    "twins by their objects",
    '[{"id":9007199254740992},{"id":9007199254740993}]',
    (now) => now.slice(1),
    '[{"id":9007199254740993}]',
  ],
  [
    "twins by their places",
    '[{"id":9007199254740992},{"id":9007199254740993}]',
    (now) => now.map((each) => ({ ...each, n: 1 })),
    '[{"id":9007199254740992,"n":1},{"id":9007199254740993,"n":1}]',
  ],
  [
    "the order of copied twins",
    '[{"id":9007199254740992,"n":"z"},{"id":9007199254740993,"n":"a"}]',
    (now) => now.map((each) => ({ ...each, s: 1 })).reverse(),
    '[{"id":9007199254740993,"n":"a","s":1},{"id":9007199254740992,"n":"z","s":1}]',
  ],
  [
    "copies that have moved up",
    '[\n  {"n":"a","r":1.0}, // alice\n  {"n":"b","r":1.00} // bob\n]',
    (now) => [{ r: 1 }, { ...now[1], s: 1 }].reverse(),
    '[\n  {"n":"b","r":1.00,"s":1}, // bob\n  {"r":1.0} // alice\n]',
  ],
  ["an empty document", "{}\n", () => ({ a: 1n }), '{\n  "a": 1\n}\n'],
  ["an empty list in place", '{\n    "a": []\n}', (now) => now.a.push(1) && now, '{\n    "a": [\n        1\n    ]\n}'],
  ["all of it", '{\n  "a": 1\n}', () => ({}), "{}"],
  ["the name that counts", '{"a":1,"a":2}', () => ({ a: 3 }), '{"a":1,"a":3}'],
  ["a prototype's name", '{"__proto__":{"a":1}}', (now) => ({ ...now, b: now.a ?? 0 }), '{"__proto__":{"a":1},"b":0}'],
  ["no file", undefined, (now) => ({ now, at: new Date(0) }), '{\n  "at": "1970-01-01T00:00:00.000Z"\n}\n'],
])("a change of %s keeps every other character", async (_, text, change, expected) => {
  expect(await updated(text, change)).toBe(expected);
});

test.each([
  ['{\n  "a": 1\n  "b": 2}', (now) => now, /line 3, column 3: comma expected/],
  ["", (now) => now, /not valid JSON/],
  ["[".repeat(100_000), (now) => now, /nested/],
  ["{}", () => undefined, /must return/],
  ["{}", () => ({ n: Number.NaN }), /NaN/],
  ["{}", () => ({ seen: new Set([1]) }), /Set at "seen"/],
  ["{}", (now) => Object.assign(now, { now }), /holds itself/],
  ["[9007199254740992, 9007199254740993]", (now) => now.slice(1), /one number to JavaScript/],
  ["[9007199254740992, 9007199254740993]", (now) => [now[1], 5], /one number to JavaScript/],
])("what would lose data is refused (%#)", async (text, change, message) => {
  await expect(updated(text, change)).rejects.toThrow(message);
});

test("any layout takes any value, and keeps its text for its own", async () => {
  const trivia = fc.constantFrom("", "", " ", "\n", "\r\n\t", " // c, ]\n", "/* , } */", "\n  /* a\n b */\n  ");
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(0, 1, "a", "//", null),
      fc.array(tie("value"), { maxLength: 4 }),
      fc.dictionary(fc.constantFrom("a", "b", "c", "1"), tie("value"), { noNullPrototype: true }),
    ),
  }));
  const property = fc.asyncProperty(value, value, fc.infiniteStream(trivia), async (before, after, spaces) => {
    const text = JSON.stringify(before).replace(
      /[[\]{},:]/g,
      (mark) => spaces.next().value + mark + spaces.next().value,
    );
    expect(await updated(text, () => before)).toBe(text);
    const changes = [() => after, (now) => [now, after], (now) => (Array.isArray(now) ? now.slice(1).reverse() : now)];
    for (const change of changes) {
      const errors = [];
      expect(parse(await updated(text, change), errors)).toEqual(change(structuredClone(before)));
      expect(errors).toEqual([]);
    }
  });
  await fc.assert(property, { seed: 16, numRuns: 200 });
});
