import { chmodSync, mkdirSync, readdirSync, renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { finished } from "node:stream/promises";
import { limits } from "@untorn/protocol";
import { expect, test } from "vitest";
import { logFiles, logTexts } from "../support/rotated.ts";
import { contract, count, onDisk, refused, untilWaiting, way } from "./contract.ts";

const namesIn = (folder) => readdirSync(onDisk(folder)).sort();
const eventually = (look) => expect.poll(look, { timeout: 60_000, interval: 10 });

function leave(path, content, writtenAt = new Date()) {
  mkdirSync(onDisk(path.split("/")[0]), { recursive: true });
  writeFileSync(onDisk(path), content);
  utimesSync(onDisk(path), writtenAt, writtenAt);
}

contract(() => {
  test("several writers fill files of a bounded size, with each line once and in order", async () => {
    const writers = await Promise.all(count(3).map(() => way.newWriter()));
    const linesOf = (who) => count(30).map((n) => `${who} ${"x".repeat(n % 7)} ${n}\n`);
    const rotate = { maxBytes: 120 };
    await Promise.all(
      writers.flatMap((each, who) => linesOf(who).map((line) => each.append("size/app.log", line, { rotate }))),
    );
    // One of them is the owner. If it stepped down during a later test, that test's last rotation might stay uncompressed.
    await Promise.all(writers.map((each) => each.close()));
    const files = logFiles(onDisk("size"));
    expect(files.at(-1).name).toBe("app.log");
    for (const { name, text } of files.slice(0, -1)) {
      expect(name).toMatch(/^app-\d{8}T\d{9}Z\.log$/);
      expect(text.length).toBeGreaterThan(120 - 13);
    }
    for (const { text } of files) expect(text).toMatch(/^.{0,119}\n$/s);
    const lines = files.flatMap(({ text }) => text.split(/(?<=\n)/));
    for (const who of count(3)) expect(lines.filter((line) => line.startsWith(`${who}`))).toEqual(linesOf(who));
  });

  test("a file passes its size only by one record, and a key holds across a rotation", async () => {
    const large = "L".repeat(limits.spoolAboveBytes + 1);
    const rotate = { maxBytes: 4 };
    for (const record of ["a", large, "bb", "cc", "d", "bb"]) {
      await way.writer.append("large/log", record, { rotate, key: record.slice(0, 2) });
    }
    expect(logTexts(onDisk("large")).map((text) => text.slice(0, 5))).toEqual(["d", "a", "LLLLL", "bbcc"]);
  });

  test("a stream keeps within the size, however large its chunks", async () => {
    const text = count(200).reduce((all, n) => `${all}line ${n}\n`, "");
    await finished(way.writer.createWriteStream("stream/a.log", { lines: true, rotate: { maxBytes: 400 } }).end(text));
    const texts = logTexts(onDisk("stream"));
    expect(texts.join("")).toBe(text);
    for (const each of texts) expect(each).toMatch(/^.{0,399}\n$/s);
  });

  test("a file of an earlier hour or day is rotated, and named for its last write", async () => {
    leave("day/a.log", "old\n", new Date("2020-02-03T23:59:59Z"));
    leave("hour/a.log", "old\n", new Date(Date.now() - 3_600_000));
    // A clock that is ahead stands in for the present day, which might end during the test.
    leave("today/a.log", "old\n", new Date(Date.now() + 3_600_000));
    for (const [folder, every] of [
      ["day", "day"],
      ["hour", "hour"],
      ["today", "day"],
    ]) {
      await way.writer.append(`${folder}/a.log`, "new\n", { rotate: { every } });
    }
    expect(namesIn("day")).toEqual(["a-20200203T235959000Z.log", "a.log"]);
    expect([logTexts(onDisk("hour")), logTexts(onDisk("today"))]).toEqual([["old\n", "new\n"], ["old\nnew\n"]]);
  });

  test("each file of a CSV has its header, mark and mode", async () => {
    const wide = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
    leave("copied/a.csv", wide("id\r\n1\r\n"));
    chmodSync(onDisk("copied/a.csv"), 0o640);
    const { mode } = statSync(onDisk("copied/a.csv"));
    for (const row of ["2", "3"]) {
      await way.writer.append("copied/a.csv", row, { lines: true, rotate: { maxBytes: 2, header: true, gzip: true } });
      await way.writer.append("given/a.csv", row, { lines: true, rotate: { maxBytes: 2, header: "id\r\n" } });
    }
    await eventually(() => namesIn("copied").map((name) => name.slice(-3))).toEqual([".gz", ".gz", "csv"]);
    expect(logFiles(onDisk("copied")).map(({ bytes }) => bytes)).toEqual([1, 2, 3].map((n) => wide(`id\r\n${n}\r\n`)));
    for (const name of namesIn("copied")) expect(statSync(onDisk(`copied/${name}`)).mode).toBe(mode);
    expect(logTexts(onDisk("given"))).toEqual(["id\r\n2\r\n", "id\r\n3\r\n"]);
  });

  test("retention removes only what rotation made, and goes on after a restart", async () => {
    leave("kept/a-20000101T000000000Z.log", "a look-alike");
    for (const record of "123") await way.writer.append("kept/a.log", record, { rotate: { maxBytes: 1 } });
    leave("kept/saved", "replaced by the user");
    renameSync(onDisk("kept/saved"), onDisk(`kept/${namesIn("kept")[1]}`));
    await way.restart();
    const rotate = { maxBytes: 1, keep: 2, gzip: true };
    for (const record of "456") await way.writer.append("kept/a.log", record, { rotate });
    await eventually(() => namesIn("kept").map((name) => name.slice(-3))).toEqual(["log", "log", ".gz", ".gz", "log"]);
    expect(logTexts(onDisk("kept"))).toEqual(["a look-alike", "replaced by the user", "4", "5", "6"]);
  });

  test("rotate moves a log aside once, and retention by age counts from a file's last write", async () => {
    leave("aged/a.log", "old", new Date(Date.now() - 7_200_000));
    await way.writer.rotate("aged/a.log");
    await way.writer.append("aged/a.log", "new");
    for (const _ of count(2))
      expect(await way.writer.rotate("aged/a.log", { keepMs: 3_600_000 })).toMatchObject({ size: 0 });
    await eventually(() => namesIn("aged").length).toBe(2);
    expect(logTexts(onDisk("aged"))).toEqual(["new", ""]);
    await refused(way.writer.rotate("aged/none.log"), "NOT_FOUND");
  });

  test("a rotation waits for a lease on any byte, and not for its own", async () => {
    const rotate = { maxBytes: 1 };
    await way.writer.append("leased/a.log", "a");
    const reading = await way.writer.lease("leased/a.log", { mode: "shared", range: { start: 0, end: 1 } });
    const waiting = way.writer.append("leased/a.log", "b", { rotate });
    await untilWaiting("leased/a.log", 1);
    expect(logTexts(onDisk("leased"))).toEqual(["a"]);
    await Promise.all([reading.release(), waiting]);
    await way.writer.withLease("leased/a.log", (lease) => lease.append("c", { rotate }));
    expect(logTexts(onDisk("leased"))).toEqual(["a", "b", "c"]);
  });

  test("a holder rotates though another writer's rotation waits for its lease", async () => {
    const [other, rotate] = [await way.newWriter(), { maxBytes: 1 }];
    await way.writer.append("queued/a.log", "a");
    const first = await way.writer.lease("queued/a.log");
    const waiting = way.writer.append("queued/a.log", "c", { rotate });
    await untilWaiting("queued/a.log", 1);
    const holding = other.withLease("queued/a.log", (lease) => lease.append("b", { rotate }));
    await untilWaiting("queued/a.log", 2);
    await Promise.all([first.release(), holding, waiting]);
    expect(logTexts(onDisk("queued")).sort()).toEqual(["a", "b", "c"]);
  });

  test("a rotation from elsewhere keeps the line end and the header, and never takes a record for one", async () => {
    const row = (path, text, header) => way.writer.append(path, text, { lines: true, rotate: { maxBytes: 8, header } });
    for (const folder of ["kept-header", "no-header"]) leave(`${folder}/a.csv`, "id\r\n1\r\n");
    await row("kept-header/a.csv", "2", true);
    for (const folder of ["kept-header", "no-header"]) {
      await way.writer.rotate(`${folder}/a.csv`);
      for (const text of ["3333", "4"]) await row(`${folder}/a.csv`, text, true);
    }
    expect(logTexts(onDisk("kept-header"))).toEqual([1, 2, 3333, 4].map((n) => `id\r\n${n}\r\n`));
    expect(logTexts(onDisk("no-header"))).toEqual(["id\r\n1\r\n", "3333\r\n", "4\r\n"]);
    for (const _ of count(3)) await way.writer.rotate("no-header/a.csv", { header: "id" });
    expect(logTexts(onDisk("no-header")).slice(2)).toEqual(["4\r\n", ""]);
  });

  test("a rotation that cannot be made refuses its append, and says why", async () => {
    const { writer } = way;
    await refused(writer.append("r", "a", { rotate: { keep: 3 } }), "INVALID_WRITE", /"maxBytes" or "every"/);
    await refused(writer.append("r", "a", { rotate: { maxSize: 3 } }), "INVALID_WRITE", /"maxSize" is not one of/);
    await refused(
      writer.append("r", "a", { rotate: { maxBytes: 3 }, ifAbsent: true }),
      "INVALID_WRITE",
      /cannot go with/,
    );
    const path = `long/${"n".repeat(process.platform === "win32" ? 238 : 250)}`;
    await writer.append(path, "a");
    await refused(writer.append(path, "b", { rotate: { maxBytes: 1 } }), "INVALID_PATH", /could not be rotated/);
    expect(await writer.append(path, "c")).toMatchObject({ size: 2 });
  });
});
