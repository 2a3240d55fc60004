import { execFileSync } from "node:child_process";
import type { Store } from "@untorn/store";
import { describe, expect, test } from "vitest";
import { append, newFolder, send, storeAt } from "./roots.ts";

function statOf(store: Store, path: string): Promise<unknown> {
  return store.reader.stat(path).catch((error: { code: string }) => error.code);
}

describe("a stat of a file that was asked about before", () => {
  test("shows each write that another store has a receipt for, and still gives earlier versions", async () => {
    const writer = await storeAt(newFolder());
    const { reader } = await storeAt(writer.root);
    for (const [index, text] of ["one", "", "two"].entries()) {
      const { version, etag } = await send(writer, "a", append(text));
      const { bytes: _, ...info } = await reader.readBytes("a");
      expect(info, `write ${index}`).toMatchObject({ version, etag });
      expect([await reader.stat("a"), await reader.stat("a")]).toEqual([info, info]);
    }
    expect(await reader.stat("a", { version: 1 })).toMatchObject({ version: 1, size: 3 });
    await expect(reader.stat("a", { signal: AbortSignal.abort() })).rejects.toMatchObject({ code: "ABORTED" });
  });

  test.each([
    ["a", "echo more >> a"],
    ["a", "printf two > b; mv b a"],
    ["a", "rm a"],
    ["a", "rm a; mkdir a"],
    ["a", "mv a b; ln -s b a"],
    ["in/a", "mv in other; ln -s other in"],
  ])("of %s is what a first one gives after `%s`", async (path, script) => {
    const store = await storeAt(newFolder());
    await send(store, path, append("one"));
    const before = await statOf(store, path);
    execFileSync("sh", ["-ec", script], { cwd: store.root });
    const after = await statOf(store, path);
    expect(after).not.toEqual(before);
    expect(after).toEqual(await statOf(await storeAt(store.root), path));
  });
});
