import type { Edit } from "@untorn/protocol";
import { describe, expect, test } from "vitest";
import { additionEncoder, decodeText, encodeLike, encodeText, memoryContent } from "../index.ts";
import { edit, saved } from "../testing/run.ts";

const refusal = (...words: string[]) => ({
  code: "INVALID_WRITE",
  message: expect.stringMatching(new RegExp(words.join(".*"))),
});

/** How a file was saved: its encoding, its mark, what must be said to read it, and a word that it can hold. */
const files: [string, string, string | undefined, string][] = [
  ["utf-8", "", undefined, "né😀"],
  ["utf-8", "\ufeff", undefined, "né😀"],
  ["utf-16le", "\ufeff", undefined, "né😀"],
  ["utf-16be", "\ufeff", "gbk", "né😀"],
  ["utf-16be", "", "utf-16", "né😀"],
  ["windows-1252", "", "cp1252", "né€"],
  ["gbk", "", "GBK", "中文"],
  ["shift_jis", "", "Shift-JIS", "表示"],
];

describe.each(files)("a file in %s with the mark %j, named %s", (actual, mark, encoding, word) => {
  const before = saved(`${mark}one ${word}\r\ntwo`, actual);

  test("takes added text in its own encoding and line end, after its mark", async () => {
    const edits: Edit[] = [
      { op: "prepend", text: word },
      { op: "insertLine", line: 2, text: word },
      { op: "replace", find: ` ${word}`, with: "!" },
    ];
    expect((await edit(before, edits, { encoding })).bytes).toEqual(
      saved(`${mark}${word}one!\r\n${word}\r\ntwo`, actual),
    );
  });

  test("takes appended text in its own encoding", async () => {
    const encode = await additionEncoder(memoryContent(before), { path: "file.txt", encoding });
    expect(Buffer.from(encode(word))).toEqual(saved(word, actual));
  });

  test("is read without its mark, and written back as it was", () => {
    const text = decodeText("file.txt", before, encoding);
    expect(text).toBe(`one ${word}\r\ntwo`);
    expect(encodeLike("file.txt", text, before, encoding)).toEqual(before);
    expect(encodeLike("file.txt", mark + text, before, encoding)).toEqual(before);
  });

  test("transcodes to UTF-8, with a mark only if one is asked for", async () => {
    const as = async (to: string) => (await edit(before, { op: "transcode", to }, { encoding })).text;
    expect([await as("utf-8"), await as("utf-8-bom")]).toEqual([`one ${word}\r\ntwo`, `\ufeffone ${word}\r\ntwo`]);
  });

  test("takes bytes as they are", async () => {
    const { bytes } = await edit(before, { op: "insert", offset: 1, base64: "/wo=" }, { encoding });
    expect([...bytes]).toEqual([before[0], 0xff, 0x0a, ...before.subarray(1)]);
  });
});

describe("no edit splits a character or matches half of one", () => {
  test.each([
    ["shift_jis", "表\\", "\\", "表/"],
    ["gbk", "乤a", "a", "乤/"],
    ["utf-16le", "\u6100\u0100a", "a", "\u6100\u0100/"],
  ])("in %s", async (encoding, text, find, after) => {
    for (const one of [{ find }, { find: `[\\x{${find.charCodeAt(0).toString(16)}}]`, regex: true }]) {
      const { bytes, matches } = await edit(saved(text, encoding), { op: "replace", with: "/", ...one }, { encoding });
      expect([bytes, matches]).toEqual([saved(after, encoding), 1]);
    }
  });

  test.each<[string, Edit, string]>([
    ["a😀b", { op: "insert", offset: 2, text: "x" }, "Use 1 or 5"],
    ["a😀b", { op: "overwrite", offset: 0, text: "xy" }, "Use 1 or 5"],
    ["a😀b", { op: "truncate", dropBytes: 2 }, "Use 1 or 5"],
    ["\ufeffab", { op: "truncate", size: 2 }, "inside the byte order mark"],
    ["\ufeffab", { op: "insert", offset: 0, text: "x" }, "starts at offset 3"],
  ])("%j refuses %j", async (before, one, remedy) => {
    await expect(edit(before, one)).rejects.toMatchObject(refusal(remedy));
  });

  test("unless the file is said to be binary, or plainly is", async () => {
    expect((await edit("é", { op: "truncate", size: 1 }, { encoding: "binary" })).bytes).toEqual(Buffer.of(0xc3));
    const image = Buffer.from("89504e470d0a1a0a0000000dc3a9ff", "hex");
    expect((await edit(image, { op: "truncate", size: 13 })).bytes).toEqual(image.subarray(0, 13));
  });
});

describe("where the encoding is not known", () => {
  const legacy = saved("café 1\nthé 2\n", "windows-1252");

  test.each<[Edit, string]>([
    [{ op: "replaceLine", line: 1, text: "tea" }, "tea\nthé 2\n"],
    [{ op: "replace", find: "2", with: "3" }, "café 1\nthé 3\n"],
    [{ op: "replace", find: "\\d$", with: "#", regex: true }, "café #\nthé #\n"],
    [{ op: "lineEndings", to: "crlf" }, "café 1\r\nthé 2\r\n"],
  ])("%j goes ahead, since it does not matter", async (one, after) => {
    expect((await edit(legacy, one)).bytes).toEqual(saved(after, "windows-1252"));
  });

  test.each<Edit>([
    { op: "prepend", text: "é" },
    { op: "replace", find: "é", with: "e" },
    { op: "replace", find: "\\pL", with: "e", regex: true },
    { op: "truncate", dropChars: 4 },
    { op: "transcode", to: "utf-8" },
  ])("%j is refused with the option to pass", async (one) => {
    await expect(edit(legacy, one)).rejects.toMatchObject(refusal("UTF-8|utf-8", '"encoding"'));
  });

  test("a cut that only EUC-JP's three-byte characters make unsafe is refused", async () => {
    await expect(edit(saved("丂日日", "euc-jp"), { op: "truncate", size: 6 })).rejects.toMatchObject(
      refusal('"encoding"'),
    );
  });

  test("ASCII can be appended, and nothing else; nor can it be read as text", async () => {
    const encode = await additionEncoder(memoryContent(legacy), { path: "file.txt" });
    expect(encode("tea\n")).toBe("tea\n");
    expect(() => encode("thé\n")).toThrow(/Pass "encoding"/);
    expect(() => decodeText("file.txt", legacy)).toThrow(/offset 3 are not valid utf-8/);
  });

  test.each(["utf-16le", "utf-16be"])("%s with no mark is recognised and not guessed at", async (encoding) => {
    const one: Edit = { op: "replace", find: "a", with: "b" };
    await expect(edit(saved("a line\n", encoding), one)).rejects.toMatchObject(refusal(`"encoding": "${encoding}"`));
  });

  test("UTF-8 whose NUL makes it valid UTF-16 is refused with the name that reads it rightly", async () => {
    const padded = "host=a\0\nport=né\n!";
    const one: Edit = { op: "replace", find: "né", with: "là" };
    await expect(edit(padded, one)).rejects.toMatchObject(refusal("looks like UTF-16", '"utf-8" if'));
    expect(decodeText("file.txt", Buffer.from(padded), "utf-8")).toBe(padded);
  });
});

test("text that the encoding cannot hold is refused by character, never replaced with a question mark", async () => {
  const cannot = refusal("cannot hold", "U\\+65E5", "transcode");
  await expect(edit("a", { op: "prepend", text: "a日" }, { encoding: "latin1" })).rejects.toMatchObject(cannot);
  await expect(edit("a日", { op: "transcode", to: "windows-1252" })).rejects.toMatchObject(cannot);
  expect(() => encodeText("file.txt", "日", "windows-1252")).toThrow(/U\+65E5/);
});

test.each(["klingon", "utf-7", "base64", "constructor"])("%s is not taken for an encoding", async (encoding) => {
  await expect(edit("a", { op: "prepend", text: "b" }, { encoding })).rejects.toMatchObject(refusal("not a supported"));
});
