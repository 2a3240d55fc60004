import { chmod, writeFile } from "node:fs/promises";
import { limits } from "@untorn/protocol";
import { expect, test } from "vitest";
import { readingWays } from "../support/ways-in.ts";
import { contract, count, onDisk, refused, textOf, way } from "./contract.ts";

contract(() => {
  test("reads beside rewrites show whole versions only", async () => {
    const contentOf = (version) => `${version % 10}`.repeat(1000 * version);
    await way.files.rewrite("whole", contentOf(1));
    const writing = (async () => {
      for (const n of count(20)) await way.writer.rewrite("whole", contentOf(n + 2));
    })();
    for (let version = 0; version < 21; ) {
      const now = await way.files.read("whole");
      expect(now.version).toBeGreaterThanOrEqual(version);
      expect(now.text()).toBe(contentOf(now.version));
      version = now.version;
    }
    await writing;
  });

  test("an earlier version can be listed and read", async () => {
    await way.files.rewrite("past", "first");
    await way.files.rewrite("past", "second");
    expect(await way.files.versions("past")).toMatchObject([{ version: 2 }, { version: 1, size: 5 }]);
    expect((await way.files.read("past", { version: 1 })).text()).toBe("first");
  });

  test("restore brings a snapshot's files back as new versions, and leaves the others alone", async () => {
    const { files } = way;
    await Promise.all(["a", "b"].map((name) => files.rewrite(`kept/${name}`, `old ${name}`)));
    await files.snapshot({ name: "before", include: ["kept/**"] });
    await Promise.all([files.remove("kept/a"), files.rewrite("kept/b", "new"), files.rewrite("kept/c", "new")]);

    await refused(files.snapshots.restore("before", { paths: ["kept/a", "kept/c"] }), "NOT_FOUND", /kept\/c/);
    expect(await files.snapshots.restore("latest", { paths: ["kept/a"] })).toMatchObject([{ version: 3 }]);
    expect(await textOf("kept/b")).toBe("new");
    expect(await files.snapshots.restore("before")).toMatchObject([{ path: "kept/a" }, { path: "kept/b" }]);
    expect(await Promise.all(["a", "b", "c"].map((name) => textOf(`kept/${name}`)))).toEqual(["old a", "old b", "new"]);
  });

  test("a damaged snapshot does not replace a live file", async () => {
    await way.files.rewrite("precious", "good");
    await way.files.snapshot({ name: "damaged", include: ["precious"] });
    const copy = onDisk(".untorn/snapshots/damaged/files/precious");
    await chmod(copy, 0o600);
    await writeFile(copy, "evil");
    await refused(way.files.snapshots.restore("damaged"), "CORRUPT");
    expect(await way.files.read("precious")).toMatchObject({ version: 1, bytes: Buffer.from("good") });
  });

  test("walk goes through every page of a prefix, in order", async () => {
    const paths = count(limits.listPageEntries + 1).map((n) => `walk-${String(n).padStart(4, "0")}`);
    for (const path of paths) await writeFile(onDisk(path), "");
    const walked = [];
    for await (const entry of way.files.walk("walk-")) walked.push(entry.path);
    expect(walked).toEqual(paths);
  });
}, readingWays);
