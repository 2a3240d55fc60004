import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "../support/scratch.ts";
import { auditFollowers } from "./follower.ts";
import { sha256 } from "./history.ts";

test.each([
  [["ab", "a", "abc"], []],
  [["a", "ac"], ["whole"]],
  [["abcd"], ["whole"]],
  [[], ["live"]],
])("followers of abc that had %j break %j", (texts, promises) => {
  const root = scratchFolder();
  writeFileSync(join(root, "log"), "abc");
  const lines = texts.map(
    (text) => `follower ${JSON.stringify({ path: "log", size: text.length, digest: sha256(text) })}`,
  );
  expect(auditFollowers(root, lines.join("\n")).violations.map(({ promise }) => promise)).toEqual(promises);
});
