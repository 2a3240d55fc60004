import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.ts";
import { auditLines } from "./on-disk.ts";

const writer = {
  name: "a",
  paths: ["log"],
  lines: ["acknowledged", "acknowledged", "in doubt", "refused"],
  errors: [],
};

test.each([
  ["lost", "a 0\n"],
  ["twice", "a 0\na 1\na 1\n"],
  ["out of order", "a 1\na 0\n"],
  ["refused", "a 0\na 1\na 3\n"],
  ["nobody sent", "a 0\na 1\na 2"],
])("the audit of lines notices: %s", (problem, text) => {
  const root = scratchFolder();
  writeFileSync(join(root, "log"), "a 0\na 1\na 2\n");
  auditLines(root, [writer]);
  writeFileSync(join(root, "log"), text);
  expect(() => auditLines(root, [writer])).toThrow(problem);
});
