import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { runInThisContext } from "node:vm";
import { expect, onTestFinished, test } from "vitest";
import { moduleSource } from "./module-source.ts";

test("a module is read whole, whatever its size and characters, and whatever was read before", () => {
  const folder = mkdtempSync(join(tmpdir(), "untorn-source-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const text of ["plain", "é".repeat(1_500_000), ""]) {
    const [file, exports] = [join(folder, "module.js"), { text: undefined }];
    writeFileSync(file, `exports.text = "${text}"; // no line end`);
    runInThisContext(moduleSource(file))(exports);
    expect(exports.text === text).toBe(true);
  }
});
