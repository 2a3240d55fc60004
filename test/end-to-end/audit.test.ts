import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { auditLogs, auditSightings, sha256 } from "./audit.ts";
import { LINES_EACH, LOGS, lineOf, logOf, PRODUCERS } from "./workload.ts";

const root = mkdtempSync(join(tmpdir(), "untorn-audit-"));
afterAll(() => rmSync(root, { recursive: true }));

function linesOf(log) {
  const lines = [];
  for (let line = log; line < LINES_EACH; line += LOGS) {
    for (let producer = 0; producer < PRODUCERS; producer++) lines.push(lineOf(producer, line));
  }
  return lines;
}

mkdirSync(join(root, "logs"));
for (let log = 0; log < LOGS; log++) writeFileSync(join(root, logOf(log)), linesOf(log).join(""));

test.each([
  ["lost", (lines) => lines.toSpliced(7, 1)],
  ["lost at the end", (lines) => lines.slice(0, -1)],
  ["doubled", (lines) => lines.toSpliced(7, 0, lines[7])],
  ["out of order", (lines) => lines.with(7, lines[11]).with(11, lines[7])],
  ["torn", (lines) => lines.with(7, lines[7].slice(0, -3))],
])("the audit notices a line that is %s", (_, damage) => {
  writeFileSync(join(root, logOf(1)), damage(linesOf(1)).join(""));
  expect(() => auditLogs(root, [])).toThrow(logOf(1));
  writeFileSync(join(root, logOf(1)), linesOf(1).join(""));
  expect(auditLogs(root, [])).toBe(20_000);
});

test("the audit notices a read that is partial, stale or of no version", () => {
  const path = logOf(2);
  const size = Buffer.byteLength(lineOf(0, 2));
  const receipts = [{ producer: 0, line: 2, path, version: 1, offset: 0, size }];
  const whole = { path, version: 1, atLeast: 1, sha256: sha256(readFileSync(join(root, path)).subarray(0, size)) };
  auditSightings(root, receipts, [whole]);
  expect(() => auditSightings(root, receipts, [{ ...whole, sha256: sha256("0 2") }])).toThrow("other bytes");
  expect(() => auditSightings(root, receipts, [{ ...whole, atLeast: 2 }])).toThrow("after the receipt");
  expect(() => auditSightings(root, receipts, [{ ...whole, version: 2 }])).toThrow("no write made");
});
