import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  copyFileSync,
  linkSync,
  mkdirSync,
  readFileSync,
  statSync,
  truncateSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { describe, expect, onTestFinished, test } from "vitest";
import { append, clientOf, copyOf, newFolder, outcomesOf, rewrite, send, storeAt, textOf } from "./roots.ts";

const NOBODY = 65534;

/** The superuser passes every check of permissions. */
async function becomeOrdinaryUser() {
  if (process.geteuid() !== 0) return;
  // A first write loads modules, which that user may be unable to read.
  const store = await storeAt(newFolder());
  await send(store, "a", append(""));
  await store.close();
  process.seteuid(NOBODY);
  onTestFinished(() => process.seteuid(0));
}

describe("for an ordinary user", () => {
  test("a chmod counts from the next write on, though the file's owner has it open", async () => {
    await becomeOrdinaryUser();
    const store = await storeAt(newFolder());
    const file = join(store.root, "a");
    for (const text of ["1", "2"]) await send(store, "a", append(text));
    chmodSync(file, 0o444);
    expect(await send(store, "a", append("no"))).toBe("PERMISSION_DENIED");
    chmodSync(file, 0o644);
    expect(await send(store, "a", append("3"))).toMatchObject({ version: 3 });
  });

  test("a stat fails once the file may not be read, though it has succeeded before", async () => {
    await becomeOrdinaryUser();
    const store = await storeAt(newFolder());
    await send(store, "a", append("1"));
    await store.reader.stat("a");
    chmodSync(join(store.root, "a"), 0o200);
    await expect(store.reader.stat("a")).rejects.toMatchObject({ code: "PERMISSION_DENIED" });
  });

  test("after a crash, a file that may not be written is readable, unless it lacks its appends", async () => {
    await becomeOrdinaryUser();
    const store = await storeAt(newFolder());
    writeFileSync(join(store.root, "a"), "0");
    const { etag } = await send(store, "a", append("1"));
    const [whole, short] = [copyOf(store.root), copyOf(store.root)];
    truncateSync(join(short, "a"), 1);
    for (const root of [whole, short]) chmodSync(join(root, "a"), 0o444);
    expect(await (await storeAt(whole)).reader.stat("a")).toMatchObject({ etag, size: 2 });
    const behind = await storeAt(short);
    await expect(textOf(behind, "a")).rejects.toMatchObject({ code: "PERMISSION_DENIED" });
    chmodSync(join(short, "a"), 0o644);
    expect(await textOf(behind, "a")).toBe("01");
  });

  test("a file can be written below a folder that may be passed through and not listed", async () => {
    await becomeOrdinaryUser();
    const root = newFolder();
    mkdirSync(join(root, "homes/mine"), { recursive: true });
    chmodSync(join(root, "homes"), 0o111);
    onTestFinished(() => chmodSync(join(root, "homes"), 0o755));
    for (const version of [1, 2]) {
      const store = await storeAt(root);
      expect(await send(store, "homes/mine/a", append("x"))).toMatchObject({ version });
      await store.close();
    }
  });
});

test("a script can be run as soon as its write has a receipt", async () => {
  const store = await storeAt(newFolder());
  const file = join(store.root, "run");
  await send(store, "run", rewrite("#!/bin/sh\necho 1\n"));
  chmodSync(file, 0o755);
  expect(execFileSync(file, { encoding: "utf8" })).toBe("1\n");
  await send(store, "run", append("echo 2\n"));
  expect(execFileSync(file, { encoding: "utf8" })).toBe("1\n2\n");
});

test.each([append, rewrite])("a file that is made right after a remove inherits nothing", async (write) => {
  const store = await storeAt(newFolder());
  writeFileSync(join(store.root, "a"), "old", { mode: 0o700 });
  await outcomesOf(store, clientOf("a")({ op: "remove" }, write("new")));
  await send(store, "b", write("new"));
  expect(statSync(join(store.root, "a")).mode).toBe(statSync(join(store.root, "b")).mode);
});

test("removing one of two hard links makes the other writable", async () => {
  const store = await storeAt(newFolder());
  await send(store, "a", rewrite("1"));
  linkSync(join(store.root, "a"), join(store.root, "b"));
  expect(await send(store, "b", append("2"))).toBe("UNSUPPORTED_FILE");
  await send(store, "a", { op: "remove" });
  expect(await send(store, "b", append("2"))).toMatchObject({ size: 2 });
});

test("two files never share the spooled body that both were written from", async () => {
  const store = await storeAt(newFolder());
  const paths = ["a", "b"];
  // With both files owned already, their commits go in step.
  for (const path of paths) await send(store, path, rewrite("old"));
  const body = await store.spool("a", Readable.from([Buffer.from("new")]));
  await Promise.all(paths.map((path) => send(store, path, { op: "rewrite", body })));
  expect(paths.map((path) => statSync(join(store.root, path)).nlink)).toEqual([1, 1]);
  expect(paths.map((path) => readFileSync(join(store.root, path), "utf8"))).toContain("new");
});

test("an append to a running program is refused, and does not hold up the next write", async () => {
  const store = await storeAt(newFolder());
  copyFileSync("/bin/cat", join(store.root, "cat"));
  const running = spawn(join(store.root, "cat"), { argv0: "cat" });
  onTestFinished(() => running.kill());
  await once(running, "spawn");
  const [appended, rewritten] = await outcomesOf(store, clientOf("cat")(append("x"), rewrite("new")));
  // Only Linux protects a running program.
  expect(appended.failure?.code).toBe(process.platform === "linux" ? "PERMISSION_DENIED" : undefined);
  expect(rewritten.kind).toBe("committed");
});
