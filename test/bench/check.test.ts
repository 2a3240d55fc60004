import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.ts";
import { checkFiles } from "./check.ts";
import { prepareRoot, stateOf, writesOf } from "./load.ts";

/** Makes the first writes of writer 0, with no untorn. */
function rootAfter(load, writes) {
  const root = scratchFolder();
  prepareRoot(root, load);
  const next = writesOf(load, 0);
  for (let count = 1; count <= writes; count++) {
    const { path, text } = next();
    if (load.kind === "append") appendFileSync(join(root, path), text);
    else writeFileSync(join(root, path), load.kind === "rewrite" ? text : stateOf("").replace(":0", `:${count}`));
  }
  return root;
}

test.each([
  { kind: "append", files: 3 },
  { kind: "append", files: "new" },
  { kind: "update", files: 1 },
  { kind: "rewrite", files: 3 },
])("the benchmarks' check notices a write too few or too many: %o", (load) => {
  const root = rootAfter(load, 10);
  checkFiles(root, load, [{ receipts: 10 }]);
  for (const receipts of [9, 11]) expect(() => checkFiles(root, load, [{ receipts }])).toThrow(/receipts|last rewrite/);
});

test("a killed writer may leave one write without a receipt, and no more", () => {
  const load = { kind: "append", files: 3 };
  const root = rootAfter(load, 10);
  checkFiles(root, load, [{ receipts: 9, wasKilled: true }]);
  expect(() => checkFiles(root, load, [{ receipts: 8, wasKilled: true }])).toThrow("receipts");
});
