import { readdirSync } from "node:fs";
import { verifyRoot } from "@untorn/store";
import { expect, test } from "vitest";
import { Running } from "../support/cli.ts";
import { newFolder, partsIn } from "./roots.ts";

test.for([1, 300])(
  "a script that never calls close ends by itself, and leaves its files at rest (%i)",
  async (count) => {
    const root = newFolder();
    const script = `
    const files = await (await import("@untorn/client")).open(${JSON.stringify(root)});
    await Promise.all(Array.from({ length: ${count} }, (_, index) => files.append("a/" + index, "1")));
    void files.append("b", "2");`;
    const args = ["--import", "tsx", "--input-type=module", "--eval", script];
    expect(await new Running(process.execPath, args, { cwd: import.meta.dirname }).ended).toMatchObject({
      code: 0,
      stderr: "",
    });
    expect(readdirSync(root).sort()).toEqual([".untorn", "a", "b"]);
    expect([partsIn(root, "owner"), (await verifyRoot(root)).findings]).toEqual([[], []]);
  },
);
