import { chmodSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { open } from "@untorn/client";
import { limits } from "@untorn/protocol";
import { expect, onTestFinished, test } from "vitest";
import { newFolder } from "./roots.ts";

/** The files that hold `text`, and whether a user with no rights of their own could open each. */
function copiesOf(text, folder, isOpen = true) {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (!entry.isDirectory() && !entry.isFile()) return [];
    const { mode } = statSync(path);
    if (entry.isDirectory()) return copiesOf(text, path, isOpen && (mode & 0o011) !== 0);
    return readFileSync(path).includes(text) ? [{ path, isOpen: isOpen && (mode & 0o044) !== 0 }] : [];
  });
}

test("no copy of a private file is open to others: not in the state, a snapshot, a published folder or a part", async () => {
  const folder = newFolder();
  chmodSync(folder, 0o755);
  for (const snapshots of [undefined, join(folder, "snapshots")]) {
    const files = await open(join(folder, "root"), { snapshots });
    onTestFinished(() => files.close());
    await files.append("tokens", "secret\n", { mode: 0o600 });
    await files.rewrite("tokens", Readable.from(["secret\n".repeat(limits.spoolAboveBytes / 6)]));
    await files.rewrite("tokens", "secret\nsecret\n");
    const { name } = await files.snapshot();
    await files.remove("tokens");
    await files.snapshots.restore(name, { paths: ["tokens"] });
    await files.publish(join(folder, "published"));
    await files.split("tokens", { into: snapshots ? "parts-2" : "parts-1", maxLines: 1 });
    const copies = copiesOf("secret", folder);
    expect(copies.length).toBeGreaterThan(6);
    expect(copies.filter(({ isOpen }) => isOpen)).toEqual([]);
  }
});
