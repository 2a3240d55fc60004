import { expect, test } from "vitest";
import { checkHistory } from "./check.ts";
import { lineOf, parseHistory, sha256 } from "./history.ts";

/** Each letter is the id of a line. */
const file = (ids) => [...ids].map(lineOf).join("");
const receipt = (ids) => ({ kind: "receipt", version: ids.length, size: file(ids).length });
const error = (code, mayApply = false) => ({ kind: "error", code, mayApply, message: code });

function write(id, start, end, result, terms = {}) {
  return { client: terms.client ?? id, path: "f", start, end, result, call: { kind: "write", id, ...terms } };
}

function read(start, end, version, content) {
  const result = { kind: "seen", version, sha256: sha256(content) };
  return { client: "reader", path: "f", start, end, result, call: { kind: "read" } };
}

const a = write("a", 0, 1, receipt("a"));
const b = write("b", 2, 5, receipt("ab"));
const killed = (id, start, terms = {}) => write(id, start, Number.POSITIVE_INFINITY, undefined, terms);

test.each([
  ["writes in turn", [a, b], "ab"],
  ["overlapping writes in either order", [write("b", 0, 3, receipt("ab")), write("a", 1, 2, receipt("a"))], "ab"],
  ["a write in doubt that landed", [a, write("b", 2, 3, error("TIMEOUT", true))], "ab"],
  ["a write in doubt that did not", [a, killed("b", 2)], "a"],
  ["a retry that got the first receipt", [a, b, write("a", 6, 7, receipt("a"))], "ab"],
  ["a retry that applied a refused write", [write("a", 0, 1, error("BUSY")), write("a", 2, 3, receipt("a"))], "a"],
  ["either version during a write", [a, b, read(3, 4, 1, file("a")), read(3, 4, 2, file("ab"))], "ab"],
  ["no file before the first write", [read(-2, -1, 0, ""), a], "a"],
  ["a lost race", [a, b, write("c", 3, 4, error("VERSION_CONFLICT"), { after: 1 })], "ab"],
])("the checker accepts %s", (_, history, ids) => {
  expect(checkHistory(history, file(ids))).toEqual([]);
});

const inOrder = (sequence) => ({ client: "one", sequence });

test.each([
  ["durable", "a lost write", [a, b], file("a")],
  ["once", "a doubled write", [a], file("aa")],
  ["once", "a retry with a new receipt", [a, killed("b", 0), write("a", 6, 7, receipt("ab"))], file("ab")],
  ["once", "a receipt with the wrong size", [write("a", 0, 1, { ...receipt("a"), size: 1 })], file("a")],
  ["once", "a refused write that landed", [write("a", 0, 1, error("BUSY"))], file("a")],
  ["ordered", "a client's calls swapped", [killed("a", 0, inOrder(1)), killed("b", 1, inOrder(2))], file("ba")],
  ["ordered", "a later write before a receipt", [write("a", 0, 1, receipt("ba")), killed("b", 2)], file("ba")],
  ["ordered", "a read of the future", [read(0, 1, 1, file("a")), killed("a", 2)], file("a")],
  ["whole", "a torn last line", [a, killed("b", 2)], file("ab").slice(0, -1)],
  ["whole", "a line that nobody wrote", [a], file("ax")],
  ["whole", "a partial read", [a, b, read(3, 4, 2, file("ab").slice(0, -2))], file("ab")],
  ["whole", "a read of a write that was undone", [a, killed("b", 2), read(3, 4, 2, file("ab"))], file("a")],
  ["whole", "a read older than a receipt", [a, b, read(6, 7, 1, file("a"))], file("ab")],
  ["whole", "reads going back", [a, killed("b", 2), read(3, 4, 2, file("ab")), read(5, 6, 1, file("a"))], file("ab")],
  ["conditional", "two winners", [a, b, write("c", 2, 6, receipt("abc"), { after: 1 })], file("abc")],
  [
    "conditional",
    "a needless conflict",
    [a, write("c", 1, 1.5, error("VERSION_CONFLICT"), { after: 1 }), b],
    file("ab"),
  ],
  ["errors", "an internal error", [write("a", 0, 1, error("INTERNAL", true))], ""],
])("the checker finds that %s is broken by %s", (promise, _, history, final) => {
  expect(checkHistory(history, final).map((violation) => violation.promise)).toEqual([promise]);
});

test("a call whose result a kill cut short stays in doubt", () => {
  const call = { kind: "write", how: "append", id: "a" };
  const printed = `${JSON.stringify({ n: 1, path: "f", start: 3, call })}\n{"n":1,"end":4,"res`;
  expect(parseHistory("c", printed)).toEqual([{ client: "c", path: "f", start: 3, end: Infinity, call }]);
});
