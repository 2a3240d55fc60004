import { readFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "@untorn/client";
import { expect, onTestFinished, test } from "vitest";
import { usePrograms } from "./programs.ts";
import { newFolder } from "./roots.ts";

const start = usePrograms();

async function filesAt(root) {
  const files = await open(root);
  onTestFinished(() => files.close());
  return files;
}

test("a file belongs to the inner of two roots, and every receipt of either has its whole line", async () => {
  const root = newFolder();
  const [outer, inner] = [await filesAt(root), await filesAt(join(root, "b"))];
  await outer.append("b/deep/log", "first\n");
  const [written, refusals] = [["first"], new Set()];
  const write = async (files, path, name) => {
    for (let count = 0; count < 100; count++) {
      const line = `${name} ${count}`;
      await files.append(path, `${line}\n`).then(
        () => written.push(line),
        ({ code, message }) => refusals.add(`${code} ${message}`),
      );
    }
  };
  await Promise.all([write(outer, "b/deep/log", "outer"), write(inner, "deep/log", "inner")]);
  expect([...refusals]).toEqual([
    expect.stringContaining(`INVALID_PATH "b/deep/log": it belongs to the root "${root}/b"`),
  ]);
  expect(readFileSync(join(root, "b/deep/log"), "utf8").split("\n").slice(0, -1).sort()).toEqual(written.sort());
  expect(written).toContain("inner 99");
  await expect(outer.rewrite("b/new/file", "")).rejects.toMatchObject({ code: "INVALID_PATH", mayApply: false });
  expect(await outer.append("beside", "x")).toMatchObject({ version: 1 });
});

test("an outer owner that is paused in mid-append while the inner root is made overwrites nothing", async () => {
  const root = newFolder();
  const outer = await start(root, { staysOwner: true });
  await outer.call("append", "b/log", "first\n");
  await outer.ask("pauseAtWriteOf", "late\n");
  const late = outer.call("append", "b/log", "late\n");
  await outer.running.printed(/pausing/);
  await (await filesAt(join(root, "b"))).append("log", "inner\n");
  outer.running.resume();
  expect(await late).toMatchObject({ version: 2 });
  expect(readFileSync(join(root, "b/log"), "utf8")).toBe("first\nlate\ninner\n");
});
