import { appendFile, mkdir, rename, rm, stat, symlink, writeFile } from "node:fs/promises";
import { limits } from "@untorn/protocol";
import { describe, expect, test } from "vitest";
import { all, filesBy, spell, spellAll, stepThrough, waysIn } from "./clients.ts";

describe.each(waysIn)("a follower, %s,", (way) => {
  test("begins at the start, the end, the last lines or a read's cursor", async () => {
    const { files } = await filesBy(way);
    await files.append("log", "1\n2\n");
    const { cursor } = await files.read("log");
    await files.append("log", "3\r\n4\n");
    const followers = ["start", "end", { lastLines: 3 }, { lastLines: 99 }, cursor].map((from) =>
      files.follow("log", { from }),
    );
    await Promise.all(followers.map(({ started }) => started));
    await files.append("log", "5\n");
    const expected = ["1\n2\n3\r\n4\n5\n", "5\n", "2\n3\r\n4\n5\n", "1\n2\n3\r\n4\n5\n", "3\r\n4\n5\n"];
    for (const [index, follower] of followers.entries()) await stepThrough(follower).expect(expected[index]);
  });

  test("waits for a file, and for its folders, unless it must exist", async () => {
    const { files, at } = await filesBy(way);
    await expect(all(files.follow("a/b/log", { mustExist: true }))).rejects.toMatchObject({ code: "NOT_FOUND" });
    const follower = files.follow("a/b/log", { from: "end" });
    await follower.started;
    await mkdir(at("a/b"), { recursive: true });
    await writeFile(at("a/b/log"), "first");
    await stepThrough(follower).expect("first");
  });

  test.each([
    ["utf-8", Buffer.from("\ufeffé😀\r\nb€\n"), undefined],
    ["utf-16le", Buffer.from("\ufeffé😀\r\nb€\n", "utf16le"), undefined],
    ["gb18030", Buffer.from("a8a69439fc360d0a62a2e30a", "hex"), "gb18030"],
  ])("splits no character and no line of %s that comes a byte at a time", async (_, bytes, encoding) => {
    const { files, at } = await filesBy(way);
    for (const [as, expected] of [
      ["text", "é😀\r\nb€\n"],
      ["lines", "é😀|b€|"],
    ]) {
      let from = "start";
      let spelled = "";
      for (const byte of bytes) {
        await appendFile(at(as), Buffer.of(byte));
        const events = await all(files.follow(as, { as, encoding, from, live: false }));
        spelled += events.map(spell).join("");
        from = events.at(-1)?.cursor ?? from;
      }
      expect(spelled).toBe(expected);
    }
  });

  test("that begins inside a character or a line gets all of it", async () => {
    const { files } = await filesBy(way);
    await files.append("log", Buffer.from("one\ntw€").subarray(0, -1));
    const { cursor } = await files.stat("log");
    const text = files.follow("log", { from: cursor, as: "text" });
    const lines = files.follow("log", { from: "end", as: "lines" });
    const last = files.follow("log", { from: { lastLines: 1 }, as: "lines" });
    await Promise.all([text.started, lines.started, last.started]);
    await files.append("log", Buffer.from("€\n").subarray(2));
    await stepThrough(text).expect("€\n");
    await stepThrough(lines).expect("tw€|");
    await stepThrough(last).expect("one|tw€|");
  });

  test("gets all before bytes that are not text, and then an error or a replacement", async () => {
    const { files, at } = await filesBy(way);
    await writeFile(at("log"), Buffer.from("good\nb\xe9d\nmore\n", "latin1"));
    const steps = stepThrough(files.follow("log", { as: "lines" }));
    await steps.expect("good|");
    await expect(steps.expect("-")).rejects.toMatchObject({ code: "INVALID_ARGUMENT", details: { offset: 6 } });
    const rest = { from: steps.cursor, as: "lines", live: false };
    expect(await all(files.follow("log", { ...rest, invalid: "replace" }))).toMatchObject([
      { lines: ["b\ufffdd", "more"], lossy: true, offset: 5 },
    ]);
    expect(await spellAll(files.follow("log", { ...rest, encoding: "latin1" }))).toBe("béd|more|");
  });

  test("gets bounded events, a long line whole, and an error for an endless one", async () => {
    const { files, at } = await filesBy(way);
    const long = "é".repeat(limits.followEventBytes * 2);
    await writeFile(at("log"), `${long}\n${"x".repeat(limits.followLineBytes + 1)}`);
    const sizes = (await all(files.follow("log", { live: false }))).map(({ bytes }) => bytes.length);
    expect(Math.max(...sizes)).toBe(limits.followEventBytes);
    const steps = stepThrough(files.follow("log", { as: "lines" }));
    await steps.expect(`${long}|`);
    await expect(steps.expect("-")).rejects.toMatchObject({ code: "TOO_LARGE" });
  });

  test("gets the rest of each generation that is retained, and then a reset", async () => {
    const { files } = await filesBy(way);
    await files.append("log", "a\n");
    const { cursor } = await files.stat("log");
    await files.append("log", "b\nopen");
    await files.rewrite("log", "c\n");
    await files.append("log", "d\n", { atomic: true });
    await files.edit("log", [{ op: "prepend", text: "e\n" }]);
    const steps = stepThrough(files.follow("log", { from: cursor, as: "lines" }));
    await steps.expect("b|open|<rewritten>c|d|<rewritten>e|c|d|");
    await files.append("log", "f\n", { atomic: true });
    await steps.expect("f|");
    await files.remove("log");
    await steps.expect("<removed>");
    await files.append("log", "g\n");
    expect(await spellAll(files.follow("log", { from: steps.cursor, live: false }))).toBe("g\n");
    await steps.expect("g|");
  });

  test("is told when the rest of its generation is gone, unless it still has that open", async () => {
    const { files } = await filesBy(way, { history: { generations: 0 } });
    await files.append("log", "a");
    const steps = stepThrough(files.follow("log"));
    await steps.expect("a");
    const from = steps.cursor;
    await files.append("log", "b");
    await files.rewrite("log", "c");
    await steps.expect("b<rewritten>c");
    expect(await spellAll(files.follow("log", { from, live: false }))).toBe("<rewritten!>c");
  });

  test.each([
    ["rewritten", {}, ({ files }) => files.rewrite("log", "two"), "one<rewritten>two"],
    ["rewritten, and not kept", { generations: 0 }, ({ files }) => files.rewrite("log", "two"), "<rewritten!>two"],
    ["removed", {}, ({ files }) => files.remove("log"), "one<removed>"],
    ["removed, and not kept", { generations: 0 }, ({ files }) => files.remove("log"), "<removed!>"],
    [
      "rotated",
      {},
      ({ files, at }) => rename(at("log"), at("log.1")).then(() => files.append("log", "two")),
      "one<rotated>two",
    ],
    [
      "moved out of sight",
      {},
      ({ files, at }) => rename(at("log"), at("elsewhere")).then(() => files.append("log", "two")),
      "<rewritten!>two",
    ],
  ])(
    "that began before its file gets a generation that was %s before it looked, or is told",
    async (_, history, end, spelled) => {
      const client = await filesBy(way, { history });
      const { files } = client;
      await files.rewrite("log", "from before");
      await files.remove("log");
      const from = await files.follow("log", { live: false }).started;
      await files.append("log", "one");
      await end(client);
      expect(await spellAll(files.follow("log", { from, live: false }))).toBe(spelled);
    },
  );

  test("that began before another program's file gets what was rotated since, and nothing older", async () => {
    const { files, at } = await filesBy(way);
    const from = await files.follow("app.log", { live: false }).started;
    await writeFile(at("app.log"), "one");
    await rename(at("app.log"), at("app.log.1"));
    await writeFile(at("app.log.bak"), "no rotation");
    const later = await files.follow("app.log", { live: false }).started;
    await writeFile(at("app.log"), "two");
    expect(await spellAll(files.follow("app.log", { from, live: false }))).toBe("one<rotated>two");
    expect(await spellAll(files.follow("app.log", { from: later, live: false }))).toBe("two");
  });

  test("is told of a generation between its own and the next that is not kept", async () => {
    const { files } = await filesBy(way, { history: { bytes: 5 } });
    await files.append("log", "a");
    const { cursor: from } = await files.stat("log");
    for (const text of ["too large", "b", "c"]) await files.rewrite("log", text);
    // These two share a commit, so no file ever holds the first.
    await Promise.all([files.rewrite("log", "d"), files.rewrite("log", "e")]);
    const spelled = await spellAll(files.follow("log", { from, live: false }));
    expect(spelled).toBe("<rewritten!>b<rewritten>c<rewritten!>e");
  });

  test("goes through another program's rotation, also if it was away", async () => {
    const { files, at } = await filesBy(way);
    await writeFile(at("app.log"), "a");
    const steps = stepThrough(files.follow("app.log"));
    await steps.expect("a");
    const from = steps.cursor;
    await appendFile(at("app.log"), "b");
    await rename(at("app.log"), at("app.log.1"));
    await writeFile(at("app.log"), "c");
    await steps.expect("b<rotated>c");
    expect(await spellAll(files.follow("app.log", { from, live: false }))).toBe("b<rotated>c");
  });

  test("that was away for several rotations gets each file in turn, and no other", async () => {
    const { files, at } = await filesBy(way);
    const madeAt = async (name) => (await stat(at(name), { bigint: true })).mtimeNs;
    let from: string;
    for (const [name, text] of [
      ["log.3", "a"],
      ["log.2", "b"],
      ["log.2.gz", "-"],
      ["log.1", "c"],
      ["log", "d"],
    ]) {
      await writeFile(at("log"), text);
      if (text === "a") from = await files.follow("log", { live: false }).started;
      await rename(at("log"), at(name));
      // A filesystem's clock is coarse, and files are put in order by it.
      const isLater = () =>
        rm(at("tick"), { force: true })
          .then(() => writeFile(at("tick"), ""))
          .then(async () => (await madeAt("tick")) > (await madeAt(name)));
      await expect.poll(isLater, { interval: 2, timeout: 60_000 }).toBe(true);
    }
    expect(await spellAll(files.follow("log", { from, live: false }))).toBe("a<rotated>b<rotated>c<rotated>d");
  });

  test("notices a truncation that has already grown back", async () => {
    const { files, at } = await filesBy(way);
    await writeFile(at("log"), "old\n");
    const { cursor } = await files.stat("log");
    await writeFile(at("log"), "new and longer\n");
    expect(await spellAll(files.follow("log", { from: cursor, live: false }))).toBe("<truncated!>new and longer\n");
  });

  test("notices that another file has taken the name, whatever its inode", async () => {
    const { files, at } = await filesBy(way);
    await writeFile(at("log"), "old\n");
    const { cursor } = await files.stat("log");
    await rm(at("log"));
    await writeFile(at("log"), "new and longer\n");
    expect(await spellAll(files.follow("log", { from: cursor, live: false }))).toMatch(/^<\w+!>new and longer\n$/);
  });

  test("goes on when untorn and another program take turns to append", async () => {
    const { files, at } = await filesBy(way);
    await writeFile(at("log"), "a");
    const steps = stepThrough(files.follow("log"));
    await steps.expect("a");
    await files.append("log", "b");
    await steps.expect("b");
    await appendFile(at("log"), "c");
    await steps.expect("c");
    await files.append("log", "d");
    await steps.expect("d");
  });

  test("stays with a symlink that is pointed at another file", async () => {
    const { files, at } = await filesBy(way);
    await Promise.all([writeFile(at("one"), "1"), writeFile(at("two"), "2"), symlink("one", at("now"))]);
    const steps = stepThrough(files.follow("now"));
    await steps.expect("1");
    await symlink("two", at("next"));
    await rename(at("next"), at("now"));
    await steps.expect("<rotated>2");
  });

  test("ends quietly on its signal, on close, and when the client closes", async () => {
    const { files } = await filesBy(way);
    const stop = new AbortController();
    const followers = [files.follow("log", { signal: stop.signal }), files.follow("log"), files.follow("log")];
    const loops = followers.map(all);
    await Promise.all(followers.map(({ started }) => started));
    stop.abort();
    expect(await loops[0]).toEqual([]);
    await followers[1].close();
    expect(await loops[1]).toEqual([]);
    await files.close();
    expect(await loops[2]).toEqual([]);
    await expect(all(files.follow("log"))).rejects.toMatchObject({ code: "CLOSED" });
  });

  test("refuses what it cannot make sense of", async () => {
    const { files, at } = await filesBy(way);
    const wrong = [{ from: "middle" }, { from: 3 }, { from: { lastLines: -1 } }, { as: "json" }, { form: "end" }];
    for (const options of [...wrong, { encoding: "klingon" }, { signal: 1 }]) {
      await expect(all(files.follow("log", options))).rejects.toMatchObject({ code: "INVALID_ARGUMENT" });
    }
    await mkdir(at("folder"));
    for (const path of ["../log", "folder"]) {
      await expect(all(files.follow(path))).rejects.toMatchObject({ code: "INVALID_PATH" });
    }
  });
});
