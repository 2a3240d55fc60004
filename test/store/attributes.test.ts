import { chmod, stat, writeFile } from "node:fs/promises";
import { createRequire } from "node:module";
import { open } from "@untorn/client";
import { describe, expect, onTestFinished, type TestContext, test } from "vitest";
import { loadXattr } from "../../packages/disk/src/load-xattr.ts";
import { withLock } from "../../packages/lease/src/standalone/index.ts";
import { scratchFolder } from "../http/server.ts";
import { commandFolder } from "../support/command-bundle.ts";

const ACCESS = "system.posix_acl_access";
/** In the kernel's form: user::rw-, user:1234:r--, group::---, mask::r--, other::---. */
const ACL = [
  "02000000",
  "01000600ffffffff",
  "02000400d2040000",
  "04000000ffffffff",
  "10000400ffffffff",
  "20000000ffffffff",
].join("");

async function rootWithAcls(context: TestContext) {
  const xattr = loadXattr();
  const root = await scratchFolder();
  const set = (path: string, name: string, hex: string) =>
    xattr.setAttributeSync(`${root}/${path}`, name, Buffer.from(hex, "hex"));
  await writeFile(`${root}/a`, "one\n");
  await writeFile(`${root}/plain`, "one\n");
  try {
    set("a", "user.label", "cafe");
    set("a", ACCESS, ACL);
  } catch {
    context.skip("this filesystem has no ACLs or no extended attributes");
  }
  const attributesOf = (path: string) =>
    [ACCESS, "user.label"].map((name) => xattr.getAttributeSync(`${root}/${path}`, name)?.toString("hex"));
  const files = await open(root);
  onTestFinished(() => files.close());
  return { root, files, set, attributesOf };
}

describe.runIf(process.platform === "linux")("a file that is replaced", () => {
  test("keeps its ACL, its extended attributes and its mode, by every kind of write", async (context) => {
    const { root, files, attributesOf } = await rootWithAcls(context);
    const writes = [
      () => files.rewrite("a", "two\n"),
      () => files.rewrite("a", Buffer.alloc(1 << 20, "x\n")),
      () => files.edit("a", [{ op: "truncate", size: 2 }]),
      () => files.append("a", "more\n", { atomic: true }),
      () => files.writeAll([{ op: "rewrite", path: "a", data: "three\n" }]),
    ];
    for (const write of writes) {
      const before = await stat(`${root}/a`);
      await write();
      const after = await stat(`${root}/a`);
      expect([after.ino === before.ino, after.mode & 0o777, ...attributesOf("a")], String(write)).toEqual([
        false,
        0o640,
        ACL,
        "cafe",
      ]);
    }
    await files.writeAll([
      { op: "move", path: "a", to: "plain", overwrite: true },
      { op: "rewrite", path: "plain", data: "moved\n" },
    ]);
    expect(attributesOf("plain")).toEqual([ACL, "cafe"]);
  });

  test("keeps them under the lock by itself, from the source and as it is shipped", async (context) => {
    const { root, attributesOf } = await rootWithAcls(context);
    const shipped = createRequire(import.meta.url)(`${await commandFolder()}/lease.js`);
    for (const locking of [withLock, shipped.withLock, shipped.withLockSync]) {
      await locking(`${root}/a`, (lock) => lock.replace("two\n"));
      expect([(await stat(`${root}/a`)).mode & 0o777, ...attributesOf("a")]).toEqual([0o640, ACL, "cafe"]);
    }
  });

  test("gains no ACL from the root's default one", async (context) => {
    const { root, files, set, attributesOf } = await rootWithAcls(context);
    // As above, with the right to enter folders.
    set("", "system.posix_acl_default", ACL.replace("01000600", "01000700"));
    await chmod(`${root}/plain`, 0o640);
    await files.rewrite("plain", "two\n");
    await files.rewrite("new", "one\n");
    expect([attributesOf("plain")[0], attributesOf("new")[0]]).toEqual([undefined, ACL]);
  });
});
