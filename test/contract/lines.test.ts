import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { limits } from "@untorn/protocol";
import { expect, test } from "vitest";
import { bytesOf, contract, count, onDisk, refused, textOf, way } from "./contract.ts";

const wide = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const latin = (text) => Buffer.from(text, "latin1");
const long = "x".repeat(9000);

const cases = [
  ["an open line", "id,name\n1,a", "2,b", "id,name\n1,a\n2,b\n"],
  ["CRLF", "a\r\n", "b", "a\r\nb\r\n"],
  ["CRLF and an open line", "a\r\nb", "c\nd\r\n", "a\r\nb\r\nc\r\nd\r\n"],
  ["half a CRLF", "a\r\nb\r", "c", "a\r\nb\r\nc\r\n"],
  ["CR alone", "id\r1\r", "2\n3", "id\r1\r2\r3\r"],
  ["LF, given CRLF and a mark", "a\n", Buffer.from("\ufeffb\r\n"), "a\nb\n"],
  ["a progress bar", "a\n10%\r20%", "b", "a\n10%\r20%\nb\n"],
  ["long lines", `${long}\r\n${long.slice(6000)}`, "b", `${long}\r\n${long.slice(6000)}\r\nb\r\n`],
  ["UTF-16", wide("a\u0a0d\r\nb"), Buffer.from("héllo\n"), wide("a\u0a0d\r\nb\r\nhéllo\r\n")],
  ["only a mark", wide(""), "a", wide("a\n")],
  ["only a mark, given one", Buffer.from("\ufeff"), "\ufeffa", "\ufeffa\n"],
  ["Latin-1", latin("é\r\n"), latin("ü"), latin("é\r\nü\r\n")],
  ["no bytes", "", "a\r\nb", "a\r\nb\r\n"],
  ["an empty line", "a", "", "a\n\n"],
];

contract((name) => {
  test("lines that are appended fit their file", async () => {
    const check = async ([title, before, lines, after], index) => {
      const [alone, joint] = [`lines-${index}`, `joint-lines-${index}`];
      for (const path of [alone, joint]) writeFileSync(onDisk(path), before);
      const receipt = await way.writer.append(alone, lines, { lines: true });
      await way.writer.writeAll([{ op: "append", path: joint, data: lines, lines: true }]);
      for (const path of [alone, joint]) expect(await bytesOf(path), title).toEqual(Buffer.from(after));
      expect(receipt).toMatchObject({ offset: before.length, size: Buffer.byteLength(after) });
    };
    await Promise.all(cases.map(check));
  });

  test("lines see the writes just before them", async () => {
    const { writer } = way;
    const lines = { lines: true };
    await Promise.all([
      writer.append("mixed", "first\r\nb", lines),
      writer.append("mixed", "c", lines),
      writer.append("mixed", "open"),
      writer.append("mixed", "d", lines),
    ]);
    expect(await textOf("mixed")).toBe("first\r\nb\r\nc\r\nopen\r\nd\r\n");
    await Promise.all([writer.rewrite("mixed", "x\ny"), writer.append("mixed", "z", lines)]);
    const seen = await way.files.transaction(async (tx) => {
      tx.append("mixed", "end", lines);
      return (await tx.read("mixed")).text();
    });
    expect([seen, await textOf("mixed")]).toEqual(["x\ny\nz\nend\n", "x\ny\nz\nend\n"]);
  });

  test("a large body of lines is converted across its pieces, or refused whole", async () => {
    const text = `${"é".repeat(limits.spoolAboveBytes / 2 - 1)}a\r\né\nlast`;
    writeFileSync(onDisk("large-lines"), wide("h\r\n"));
    await refused(way.writer.append("large-lines", latin(text + text), { lines: true }), "INVALID_WRITE", /not UTF-8/);
    await way.writer.append("large-lines", Buffer.from(text), { lines: true });
    expect((await bytesOf("large-lines")).equals(wide(`h\r\n${text.replace("é\n", "é\r\n")}\r\n`))).toBe(true);
  });

  test("streams of lines commit whole lines, however their chunks are cut", async () => {
    const linesOf = (who) => count(300).map((n) => `${who} 😀 ${n}`);
    function* chunksOf(content, size) {
      for (let at = 0; at < content.length; at += size) yield content.slice(at, at + size);
    }
    const sources = [chunksOf(linesOf("a").join("\n"), 7), chunksOf(Buffer.from(linesOf("b").join("\n")), 11)];
    const options = { lines: true, highWaterMark: 256 };
    await Promise.all(
      sources.map((each) => pipeline(Readable.from(each), way.writer.createWriteStream("cut", options))),
    );
    const lines = readFileSync(onDisk("cut"), "utf8").split("\n");
    expect(lines).toHaveLength(601);
    for (const who of "ab") expect(lines.filter((line) => line.startsWith(who))).toEqual(linesOf(who));
  });

  test("a stream pushes back, fails with its write, and is ended by close", async () => {
    const writer = await way.newWriter();
    const stream = writer.createWriteStream("pushed", { highWaterMark: 4 });
    expect([stream.write("ab"), stream.write(Buffer.from([255, 0]))]).toEqual([true, false]);
    await once(stream, "drain");
    expect(await bytesOf("pushed")).toEqual(Buffer.from([97, 98, 255, 0]));

    const [error] = await once(writer.createWriteStream("pushed/below").end("x"), "error");
    expect(error.code).toBe("INVALID_PATH");
    expect(() => writer.createWriteStream("a", { line: true })).toThrow(/"line" is not one of its fields/);

    await refused(writer.append("pushed", wide("a"), { lines: true }), "INVALID_WRITE", /UTF-16/);
    writer.createWriteStream("never-written", { lines: true });
    await writer.lease("pushed");
    for (const chunk of "cde") stream.write(chunk);
    await writer.close();
    expect([stream.writableFinished, (await bytesOf("pushed")).toString("latin1", 4)]).toEqual([true, "cde"]);
    expect(await textOf("never-written")).toBe("");
  });

  test.runIf(name === "embedded")("a line that never ends fails its stream, after the lines before it", async () => {
    const stream = way.writer.createWriteStream("endless", { lines: true });
    const [error] = await once(stream.end(`a\n${"x".repeat(limits.streamLineBytes + 1)}`), "error");
    expect([error.code, await textOf("endless")]).toEqual(["TOO_LARGE", "a\n"]);
  });
});
