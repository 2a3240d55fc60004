import { describe, expect, test } from "vitest";
import { all, filesBy, spellAll, stepThrough, waysIn } from "./clients.ts";

describe.each(waysIn)("lines that end in CR alone, %s,", (way) => {
  test.each(["utf8", "utf16le"] as const)("are read, followed and split as lines, in %s", async (encoding) => {
    const { files } = await filesBy(way);
    const saved = (text: string) => Buffer.from(`\ufeff${text}`, encoding);
    await files.rewrite("t.csv", saved("id\r1\r2\r"));
    expect(await all(files.readLines("t.csv", { from: 2 }))).toEqual(["1", "2"]);
    expect(await all(files.readChunks("t.csv", { maxBytes: 99 }))).toMatchObject([{ lines: 3 }]);
    const tail = (as: "text" | "lines") => spellAll(files.follow("t.csv", { from: { lastLines: 2 }, as, live: false }));
    expect([await tail("text"), await tail("lines")]).toEqual(["1\r2\r", "1|2|"]);

    await files.rewrite("t.csv", saved('id\r"one\ncell"\r2'));
    const { parts } = await files.split("t.csv", { into: "t", csv: true, header: true, maxLines: 1 });
    const contents = await Promise.all(parts.map(async ({ path }) => (await files.read(path)).bytes));
    expect(contents).toEqual([saved('id\r"one\ncell"\r'), saved("id\r2")]);
  });

  test("are told from a progress bar by more than the first few kilobytes", async () => {
    const { files } = await filesBy(way);
    const bar = "10%\r".repeat(2000);
    await files.rewrite("log", `${bar}done\nnext\n`);
    expect(await all(files.readLines("log"))).toEqual([`${bar}done`, "next"]);
    expect(await spellAll(files.follow("log", { from: "start", as: "lines", live: false }))).toBe(`${bar}done|next|`);
  });

  test("reach a follower as they come, and a CRLF that comes in two halves ends one line", async () => {
    const { files } = await filesBy(way);
    await files.append("log", "a");
    const steps = stepThrough(files.follow("log", { from: "start", as: "lines" }));
    await files.append("log", "\r");
    await steps.expect("a|");
    await files.append("log", "\nb\r\n");
    await steps.expect("b|");
  });

  test("keep a CRLF whole wherever a large file is cut into reads", async () => {
    const { files } = await filesBy(way);
    await files.rewrite("log", `${"a\r".repeat(32 * 1024)}${"b\r\n".repeat(100_000)}`);
    const lines = await all(files.readLines("log"));
    expect([lines.length, new Set(lines)]).toEqual([132_768, new Set(["a", "b"])]);
    expect(await spellAll(files.follow("log", { from: "start", as: "lines", live: false }))).toBe(
      `${lines.join("|")}|`,
    );
  });
});
