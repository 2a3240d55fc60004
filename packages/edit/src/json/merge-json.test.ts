import fc from "fast-check";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { bufferBytes } from "../testing/arbitraries.ts";
import { edit, saved } from "../testing/run.ts";

const merge = async (text: string, patch: unknown) => (await edit(text, { op: "mergeJson", patch })).text;
const isObject = (value: unknown): value is object =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** RFC 7396, section 2. */
function merged(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const members = new Map(Object.entries(isObject(target) ? target : {}));
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) members.delete(key);
    else members.set(key, merged(members.get(key), value));
  }
  return Object.fromEntries(members);
}

const key = fc.constantFrom("a", "b", "c", "表", 'q"\\', "", "__proto__");
const { value, object } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, null, true, 0, -1.5, 1e21, "", "ソ\n", "},"),
    tie("object"),
    tie("list"),
  ),
  object: fc.array(fc.tuple(key, tie("value")), { maxLength: 4 }).map(Object.fromEntries),
  list: fc.array(tie("value"), { maxLength: 2 }),
}));
const mostlyObject = fc.oneof({ arbitrary: object, weight: 6 }, value);
const document = fc
  .tuple(mostlyObject, fc.constantFrom("", "  ", "\t"), fc.constantFrom("\n", "\r\n", " "), fc.boolean())
  .map(([content, indent, end, final]) =>
    (JSON.stringify(content, null, indent) + (final ? "\n" : "")).replaceAll("\n", end),
  );

describe("mergeJson against a model", () => {
  const files = fc.constantFrom(
    ["", "utf-8"],
    ["\ufeff", "utf-8"],
    ["\ufeff", "utf-16le"],
    ["", "utf-16be"],
    ["", "shift_jis"],
    ["", "gbk"],
  );

  test("gives the value that RFC 7396 does, in the file's own encoding, and a second time changes nothing", async () => {
    const property = fc.asyncProperty(
      document,
      mostlyObject,
      files,
      bufferBytes,
      async (text, patch, [mark, encoding], bufferBytes) => {
        const options = { encoding, bufferBytes };
        const { bytes } = await edit(saved(mark + text, encoding), { op: "mergeJson", patch }, options);
        const after = iconv.decode(bytes, encoding, { stripBOM: false });
        expect(after.startsWith(mark)).toBe(true);
        expect(JSON.stringify(JSON.parse(after.slice(mark.length)))).toBe(
          JSON.stringify(merged(JSON.parse(text), patch)),
        );
        expect((await edit(bytes, { op: "mergeJson", patch }, options)).changed).toBe(false);
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 600 });
  });

  test("leaves an indented document as its own formatter would", async () => {
    const property = fc.asyncProperty(
      object,
      object,
      fc.constantFrom("  ", "    ", "\t"),
      fc.constantFrom("\n", "\r\n"),
      async (rest, patch, indent, end) => {
        const format = (content: unknown) => `${JSON.stringify(content, null, indent)}\n`.replaceAll("\n", end);
        const content = { first: 1, ...rest };
        expect(await merge(format(content), patch)).toBe(format(merged(content, patch)));
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 400 });
  });

  test("refuses exactly the documents that JSON.parse does", async () => {
    const slip = fc.constantFrom(
      "",
      ",",
      ":",
      '"',
      "}",
      "]",
      "{",
      "0",
      "-",
      ".",
      "e",
      "\\",
      "\t",
      "\u00a0",
      "/",
      "x",
      "\f",
    );
    const property = fc.asyncProperty(
      document,
      fc.nat(),
      fc.nat(1),
      slip,
      object,
      async (whole, place, cut, slip, patch) => {
        const at = place % (whole.length + 1);
        const text = whole.slice(0, at) + slip + whole.slice(at + cut);
        fc.pre(text !== "");
        const parsed = await Promise.resolve(text)
          .then(JSON.parse)
          .then(
            (content) => merged(content, patch),
            () => "INVALID_WRITE",
          );
        expect(await merge(text, patch).then(JSON.parse, (error) => error.code)).toEqual(parsed);
      },
    );
    await fc.assert(property, { seed: 4, numRuns: 800 });
  });
});

describe("mergeJson", () => {
  test("keeps the layout, key order, escapes and exact numbers of what it does not touch", async () => {
    const text = '{ "2" :1.10,\n\n   "1": 12345678901234567890123,"s":"\\u00e9\\/",  "n": 1E+2, "port" : 80 }';
    expect(await merge(text, { port: 81 })).toBe(text.replace(": 80", ": 81"));
  });

  test.each([
    ['{"a":1,"b":2}', { a: null, c: [1, 2] }, '{"b":2,"c":[1,2]}'],
    ['{"a": 1, "b": 2}', { b: null, c: { d: 1, e: 2 } }, '{"a": 1, "c": {"d": 1, "e": 2}}'],
    ['{"a":1,"a":2}', { a: null }, "{}"],
    ['{"\\u0061":1}', { a: 2 }, '{"\\u0061":2}'],
    ['{"id":9007199254740993}', { id: 9007199254740992 }, '{"id":9007199254740992}'],
    ['{"a":1.0}', { a: 1 }, '{"a":1.0}'],
    ["", { a: 1, b: null }, '{\n  "a": 1\n}\n'],
  ])("makes of %j and %j: %j", async (text, patch, after) => {
    expect(await merge(text, patch)).toBe(after);
  });

  test.each([
    ['{\n  "é": 1,\n}', { line: 3, column: 1, offset: 13 }, "expected a key"],
    ['{"é": tru}', { line: 1, column: 7, offset: 7 }, '"tru"'],
    ['{"a": 1 // why\n}', { line: 1, column: 9, offset: 8 }, "a comment"],
    ['{"a": [1', { line: 1, column: 9, offset: 8 }, "the end of the file"],
    ["{}\n{}\n", { line: 2, column: 1, offset: 3 }, "expected the end"],
  ])("refuses %j with its position, even for a patch that would replace it all", async (text, details, cause) => {
    for (const patch of [{ a: 2 }, "anything"]) {
      const message = expect.stringContaining(cause);
      await expect(merge(text, patch)).rejects.toMatchObject({ code: "INVALID_WRITE", details, message });
    }
  });

  test("passes over nesting of any depth", async () => {
    const deep = "[".repeat(50_000) + "]".repeat(50_000);
    expect(await merge(`{"deep":${deep},"n":1}`, { n: 2 })).toBe(`{"deep":${deep},"n":2}`);
    expect(await merge(`{"deep":${deep}}`, { deep: [[1]] })).toBe('{"deep":[[1]]}');
  });
});
