import * as fs from "node:fs/promises";
import { expect, test } from "vitest";
import { hasSymlinks, isWindows } from "../support/platform.ts";
import { bytesOf, contract, count, onDisk, refused, textOf, way } from "./contract.ts";

const outsideChanges = {
  "appended to": (path) => fs.appendFile(path, "+outside"),
  "written in place": (path) => fs.writeFile(path, "new"),
  replaced: async (path) => {
    await fs.writeFile(`${path}~`, "replaced");
    await fs.rename(`${path}~`, path);
  },
  "rotated away": async (path) => {
    await fs.rename(path, `${path}.1`);
    await fs.writeFile(path, "");
  },
};

contract(() => {
  test.each(Object.keys(outsideChanges))("a file that another program %s is taken as it now is", async (path) => {
    const { etag, version } = await way.writer.append(path, "written by untorn");
    await outsideChanges[path](onDisk(path));
    const outside = String(await bytesOf(path));
    expect(await textOf(path)).toBe(outside);
    await refused(way.writer.rewrite(path, "stale", { ifMatch: etag }), "VERSION_CONFLICT");
    expect(await way.writer.append(path, "|next")).toMatchObject({ version: version + 2, offset: outside.length });
    expect(String(await bytesOf(path))).toBe(`${outside}|next`);
  });

  test("a file that another program removed starts afresh, at a higher version", async () => {
    const { version } = await way.writer.append("deleted", "old");
    await fs.rm(onDisk("deleted"));
    await refused(way.files.read("deleted"), "NOT_FOUND");
    expect((await way.writer.append("deleted", "new")).version).toBeGreaterThan(version);
    expect(await textOf("deleted")).toBe("new");
  });

  test("a file that untorn never wrote can be read, and written on a condition", async () => {
    await fs.writeFile(onDisk("found.json"), '{"a":1}');
    const found = await way.files.read("found.json");
    expect([found.version, found.json()]).toEqual([0, { a: 1 }]);
    await way.writer.rewrite("found.json", "{", { ifMatch: found.etag });
    const broken = await way.files.read("found.json");
    expect(() => broken.json()).toThrow(/"found.json": it is not JSON/);
  });

  test("a file keeps its mode, owner and group, with one link and no litter beside it", async () => {
    await fs.mkdir(onDisk("own"));
    const path = onDisk("own/secret");
    await fs.writeFile(path, "a\n");
    if (process.getuid?.() === 0) await fs.chown(path, 1234, 5678);
    await fs.chmod(path, 0o640);
    const { mode, uid, gid } = await fs.stat(path);
    await way.writer.rewrite("own/secret", "b\n");
    await way.writer.edit("own/secret", [{ op: "prepend", text: "c" }]);
    await way.writer.append("own/secret", "d", { atomic: true });
    await way.restart();
    expect(await fs.stat(path)).toMatchObject({ mode, uid, gid, nlink: 1 });
    expect(await fs.readdir(onDisk("own"))).toEqual(["secret"]);
  });

  test("any name that the filesystem allows works", async () => {
    for (const name of [
      "naïve 文件 😀",
      "a%2Fb#d&e+f",
      "-x",
      "é".repeat(127),
      ...(isWindows ? [] : ["a?b", " ", "line\nbreak", "back\\slash", "..."]),
    ]) {
      expect(await way.writer.append(`names/${name}`, name)).toMatchObject({ path: `names/${name}` });
      expect([await textOf(`names/${name}`), String(await bytesOf(`names/${name}`))]).toEqual([name, name]);
    }
  });

  test.runIf(hasSymlinks)("a symlink within the root is written through, and both spellings are one file", async () => {
    await way.writer.rewrite("target", "");
    await fs.symlink("target", onDisk("link"));
    const both = count(40).map((n) => way.writer.append(n % 2 ? "link" : "target", `${n % 2}`));
    expect(new Set((await Promise.all(both)).map(({ path, version }) => path + version)).size).toBe(40);
    expect([...(await textOf("target"))].sort().join("")).toBe("0".repeat(20) + "1".repeat(20));
    await way.writer.withLease("link", async (lease) => {
      await refused(way.writer.lease("target", { waitMs: 0 }), "LEASE_HELD");
      expect(await lease.rewrite("through")).toMatchObject({ path: "target", version: 42 });
    });
    expect([await fs.readlink(onDisk("link")), await textOf("target")]).toEqual(["target", "through"]);
  });

  test("a file with a second hard link is not replaced, and the error says why", async () => {
    await fs.writeFile(onDisk("linked"), "both");
    await fs.link(onDisk("linked"), onDisk("linked-too"));
    await refused(way.writer.rewrite("linked", "one"), "UNSUPPORTED_FILE", /hard link/);
    expect([await textOf("linked"), await textOf("linked-too")]).toEqual(["both", "both"]);
  });
});
