import { posix } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { hasCode, isId, newLeaseId, normalizePath, normalizePrefix, pathOfLease, quote, randomId } from "./index.ts";

const invalidPath = expect.objectContaining({ code: "INVALID_PATH", mayApply: false });

test.each([
  ["a.txt", "a.txt"],
  ["./logs//./app.log", "logs/app.log"],
  ["...", "..."],
  ["a\\b c\n/-rf", "a\\b c\n/-rf"],
  [".untorn2/e\u0301", ".untorn2/e\u0301"],
  ["日".repeat(85), "日".repeat(85)],
])("%j is spelt %j", (path, spelling) => {
  expect(normalizePath(path)).toBe(spelling);
});

test.each([
  ...["", ".", "/a", "a/", "a/.", "..", "a/../b", ".untorn", "a/.UnTorn/b", "a\0b", "\ud800"],
  ...["日".repeat(86), `${"a/".repeat(2000)}a`, undefined, 7],
])("path %# is refused", (path) => {
  expect(() => normalizePath(path)).toThrow(invalidPath);
});

test("whatever is accepted stays inside the root and outside its state, and has one spelling", () => {
  const path = fc.string({ unit: fc.constantFrom("/", "/", ".", "..", "a", "b", ".untorn", "\\", "é") });
  const property = fc.property(path, (given) => {
    let spelling: string;
    try {
      spelling = normalizePath(given);
    } catch (error) {
      return hasCode(error, "INVALID_PATH");
    }
    expect(posix.resolve("/root", given)).toBe(`/root/${spelling}`);
    expect(spelling.split("/")).not.toContain(".untorn");
    expect(pathOfLease(newLeaseId(spelling))).toBe(spelling);
    return normalizePath(spelling) === spelling;
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.each([
  [undefined, ""],
  [".", ""],
  ["./", ""],
  ["logs//", "logs/"],
  ["./logs/ap", "logs/ap"],
  ["logs/.", "logs/."],
])("the prefix %j is %j", (prefix, spelling) => {
  expect(normalizePrefix(prefix)).toBe(spelling);
});

test.each(["/", "../", "a/../", ".untorn/", 7])("the prefix %j is refused", (prefix) => {
  expect(() => normalizePrefix(prefix)).toThrow(invalidPath);
});

test("a lease id is checked like any other input", () => {
  expect(isId(randomId())).toBe(true);
  for (const id of [undefined, "", randomId(), `${randomId()}.a/b`]) {
    expect(() => pathOfLease(id)).toThrow(expect.objectContaining({ code: "INVALID_ARGUMENT" }));
  }
  expect(() => pathOfLease(newLeaseId("../outside"))).toThrow(invalidPath);
});

test("a name in a message is short, and holds nothing that a terminal would obey", () => {
  expect(quote("a\u001b[2J\u009b\u202e\n")).toBe('"a\\u001b[2J\\u009b\\u202e\\n"');
  expect(quote("x".repeat(5000))).toHaveLength(303);
});
