import { closeSync, existsSync, openSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { verifyRoot } from "@untorn/store";
import { expect, onTestFinished, test } from "vitest";
import { withLock } from "../../packages/lease/src/standalone/index.ts";
import { count, refused } from "../contract/contract.ts";
import { until } from "../support/until.ts";
import { hold, newRoot, onWindows, opened } from "./setting.ts";

onWindows(() => {
  test("a file is rewritten and removed under a stream and a follower, which each get whole versions", async () => {
    const { files, onDisk, root } = await opened();
    const first = "1".repeat(3_000_000);
    await files.rewrite("a", first);
    const stream = await files.readStream("a");
    const follower = files.follow("a", { from: "start" });
    let followed = "";
    const following = (async () => {
      for await (const event of follower) {
        if (event.kind === "data") followed += Buffer.from(event.bytes).toString();
        if (followed.endsWith("end")) return;
      }
    })();
    await until("the follower has begun", () => followed.length === first.length);
    for (const body of ["two", Readable.from(["x".repeat(400_000)]), "three"]) await files.rewrite("a", body);
    expect(onDisk("a")).toBe("three");
    await files.remove("a");
    expect(existsSync(join(root, "a"))).toBe(false);
    await files.append("a", "end");
    await following;
    expect([(await text(stream)) === first, onDisk("a")]).toEqual([true, "end"]);
  });

  test("reads and lists never miss a file that is being replaced while it is open", async () => {
    const { files, root } = await opened();
    const reader = (await opened(root)).files;
    await files.rewrite("d/a", "0");
    let isWriting = true;
    const writing = (async () => {
      for (const number of count(30)) {
        const descriptor = openSync(join(root, "d/a"), "r");
        await files.rewrite("d/a", String(number).repeat(number % 10 === 0 ? 300_000 : 1));
        closeSync(descriptor);
      }
    })().finally(() => {
      isWriting = false;
    });
    do {
      expect((await reader.read("d/a")).size).toBeGreaterThan(0);
      expect((await reader.list()).files.map(({ path }) => path)).toEqual(["d/a"]);
    } while (isWriting);
    await writing;
    expect((await reader.read("d/a")).version).toBe(31);
  });

  test("checkpoints go on beside a reader, and leave a sound root", async () => {
    const { files, root } = await opened();
    const reader = (await opened(root)).files;
    const faults = [];
    const writer = (await opened(root, { onEvent: (event) => event.kind === "fault" && faults.push(event) })).files;
    const segments = () => readdirSync(join(root, ".untorn/journal")).map(Number);
    await writer.append("log", "x");
    const first = Math.max(...segments());
    let size = 1;
    await until("the first segments are gone", async () => {
      size = (await writer.append("log", "x".repeat(200_000))).size;
      return (await reader.stat("log")).size === size && Math.min(...segments()) > first;
    });
    await writer.close();
    expect([(await files.stat("log")).size, faults, (await verifyRoot(root)).findings]).toEqual([size, [], []]);
  });

  test("an editor can save a file just after untorn has written it", async () => {
    const { files, root, onDisk } = await opened();
    await files.append("a", "ours");
    writeFileSync(join(root, "a~"), "saved");
    renameSync(join(root, "a~"), join(root, "a"));
    await files.append("a", "!");
    expect(onDisk("a")).toBe("saved!");
  });

  test("nested paths have slashes, in receipts, lists and snapshots", async () => {
    const { files } = await opened();
    expect((await files.append("d/e/x.txt", "x")).path).toBe("d/e/x.txt");
    expect((await files.list({ prefix: "d/" })).files.map(({ path }) => path)).toEqual(["d/e/x.txt"]);
    await files.snapshots.create({ name: "one" });
    await files.rewrite("d/e/x.txt", "y");
    await files.append("top", "t");
    const { name } = await files.snapshots.create();
    expect(await files.snapshots.verify("latest")).toEqual({ name, ok: true, problems: [] });
    await refused(files.snapshots.create({ name: "one" }), "ALREADY_EXISTS");
    await refused(files.snapshots.create({ name: "a:b" }), "INVALID_ARGUMENT", /Windows/);
    await files.snapshots.restore("one");
    await files.snapshots.remove(name);
    expect([(await files.read("d/e/x.txt")).text(), (await files.snapshots.list()).length]).toEqual(["x", 1]);
  });

  test("a published folder follows the root, and may not be inside it", async () => {
    const { files, root } = await opened();
    const copy = join(newRoot(), "copy");
    await refused(files.publish(join(root, "copy")), "INVALID_ARGUMENT", /overlaps/);
    await files.append("d/a", "1");
    const publication = await files.publish(copy, { watch: true });
    onTestFinished(() => publication.close());
    await files.rewrite("d/a", "2");
    await until("the copy is rewritten", () => readFileSync(join(copy, "d/a"), "utf8") === "2");
    await files.remove("d/a");
    await until("the copy is removed", () => !existsSync(join(copy, "d")));
  });

  test("names that Windows takes for something else are refused, and the state stays as it was", async () => {
    const { files, onDisk, root } = await opened();
    await files.append("backup~1.txt", "a name of its own");
    await files.append("backup~1.txt", ".");
    const format = onDisk(".untorn/format.json");
    const state = [".untorn\\format.json", ".untorn./format.json", ".untorn /format.json", ".UnToRn/format.json"];
    const others = [
      ".untorn::$INDEX_ALLOCATION/x",
      "..\\x",
      "C:x",
      "a:b",
      "NUL",
      "d/con.txt",
      "COM1 .x",
      "x.",
      "x ",
      "a?",
    ];
    for (const path of [...state, ...others]) {
      await refused(files.append(path, "x"), "INVALID_PATH");
      await refused(files.read(path), "INVALID_PATH");
    }
    expect([onDisk(".untorn/format.json"), readdirSync(root).sort()]).toEqual([format, [".untorn", "backup~1.txt"]]);
  });

  test("a write waits for a program that holds its file, holds up no other, and says so at its timeout", async () => {
    const { files, root, onDisk } = await opened();
    await files.append("sheet.csv", "1\n");
    const lease = await files.lease("sheet.csv", { ttlMs: 600_000 });
    const release = hold(join(root, "sheet.csv"));
    await lease.renew();
    await lease.release();
    for (const op of ["append", "rewrite"]) {
      await refused(files[op]("sheet.csv", "late", { timeoutMs: 2000 }), "TIMEOUT", /another program has it open/);
    }
    const moving = files.move("sheet.csv", "moved.csv", { timeoutMs: 2000 });
    await refused(moving, "TIMEOUT", /another program has "sheet.csv" open/);
    await refused(files.read("sheet.csv"), "BUSY", /another program has it open/);
    const waiting = [files.append("sheet.csv", "2\n"), files.edit("sheet.csv", [{ op: "prepend", text: "0\n" }])];
    await files.rewrite("other", "goes on");
    expect((await files.list()).files.map(({ path }) => path)).toEqual(["other", "sheet.csv"]);
    release();
    await Promise.all(waiting);
    expect(onDisk("sheet.csv")).toBe("0\n1\n2\n");
  });

  test("a file that is held before it has been synced stops no other, and loses nothing", async () => {
    const { files, root, onDisk } = await opened();
    await files.append("sheet.csv", "1\n");
    await files.append("sheet.csv", "2\n");
    const release = hold(join(root, "sheet.csv"));
    await files.close();
    const next = (await opened(root)).files;
    const waiting = next.append("sheet.csv", "3\n");
    await next.append("other", "goes on");
    release();
    expect([(await waiting).version, onDisk("sheet.csv")]).toEqual([3, "1\n2\n3\n"]);
  });

  test("the standalone lock loses no update, and waits for a reader to close the file", async () => {
    const file = join(newRoot(), "count");
    writeFileSync(file, "0");
    const add = () => withLock(file, ({ replace }) => replace(String(Number(readFileSync(file, "utf8")) + 1)));
    await Promise.all(count(10).map(add));
    await withLock(file, async ({ replace }) => {
      const descriptor = openSync(file, "r");
      const replacing = replace("last");
      setTimeout(() => closeSync(descriptor), 1500);
      expect(readFileSync(descriptor, "utf8")).toBe("10");
      await replacing;
    });
    expect(readFileSync(file, "utf8")).toBe("last");
  });
});
