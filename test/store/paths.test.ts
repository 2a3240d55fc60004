import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { append, newFolder, send, storeAt } from "./roots.ts";

test("a dangling symlink is written where the kernel would find it, or refused if that is outside", async () => {
  const root = newFolder();
  mkdirSync(join(root, "deep/er"), { recursive: true });
  symlinkSync("deep/er", join(root, "inner"));
  symlinkSync("inner/../new", join(root, "link"));
  symlinkSync(newFolder(), join(root, "outer"));
  symlinkSync("outer/../new", join(root, "escape"));
  const store = await storeAt(root);
  expect(await send(store, "link", append("x"))).toMatchObject({ path: "deep/new" });
  expect(readFileSync(join(root, "link"), "utf8")).toBe("x");
  expect(await send(store, "escape", append("x"))).toBe("INVALID_PATH");
});
