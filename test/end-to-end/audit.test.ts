import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { auditLogs, auditSightings, sha256 } from "./audit.ts";
import { lineOf, linesByLog, logOf, PRODUCERS } from "./workload.ts";

const root = mkdtempSync(join(tmpdir(), "untorn-audit-"));
afterAll(() => rmSync(root, { recursive: true }));

const logs = linesByLog();

function linesOf(path) {
  return logs.get(path).flatMap((line) => Array.from({ length: PRODUCERS }, (_, producer) => lineOf(producer, line)));
}

for (const path of logs.keys()) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), linesOf(path).join(""));
}

test.each([
  ["lost", (lines) => lines.toSpliced(7, 1)],
  ["lost at the end", (lines) => lines.slice(0, -1)],
  ["doubled", (lines) => lines.toSpliced(7, 0, lines[7])],
  ["out of order", (lines) => lines.with(7, lines[11]).with(11, lines[7])],
  ["torn", (lines) => lines.with(7, lines[7].slice(0, -3))],
])("the audit notices a line that is %s", (_, damage) => {
  writeFileSync(join(root, logOf(1)), damage(linesOf(logOf(1))).join(""));
  expect(() => auditLogs(root, [])).toThrow(logOf(1));
  writeFileSync(join(root, logOf(1)), linesOf(logOf(1)).join(""));
  expect(auditLogs(root, [])).toBe(20_000);
});

test("the audit notices a read that is partial, stale or of no version", () => {
  const path = logOf(0);
  const size = Buffer.byteLength(lineOf(0, 0));
  const receipts = [{ producer: 0, line: 0, path, version: 1, offset: 0, size }];
  const whole = { path, version: 1, atLeast: 1, sha256: sha256(readFileSync(join(root, path)).subarray(0, size)) };
  auditSightings(root, receipts, [whole]);
  expect(() => auditSightings(root, receipts, [{ ...whole, sha256: sha256("0 0") }])).toThrow("other bytes");
  expect(() => auditSightings(root, receipts, [{ ...whole, atLeast: 2 }])).toThrow("after the receipt");
  expect(() => auditSightings(root, receipts, [{ ...whole, version: 2 }])).toThrow("no write made");
});
