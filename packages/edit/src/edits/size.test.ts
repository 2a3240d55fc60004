import type { Edit } from "@untorn/protocol";
import { expect, test } from "vitest";
import { additionEncoder, applyEdits, type Content, type Draft, editLimits, touchedRange } from "../index.ts";
import { edit, repeating } from "../testing/run.ts";

const FIVE_GB = 5e9;
const options = { path: "file.txt" };

/** Notes what is done to its drafts, and keeps none of their bytes. */
async function traced(source: Content, one: Edit, bufferBytes?: number) {
  const trace = { size: 0, written: 0, longestWrite: 0, copied: false };
  const draft: Draft = {
    get size() {
      return trace.size;
    },
    read: async (_, length) => Buffer.alloc(length),
    async write(offset, bytes) {
      trace.size = Math.max(trace.size, offset + bytes.length);
      trace.written += bytes.length;
      trace.longestWrite = Math.max(trace.longestWrite, bytes.length);
    },
    truncate: async (size) => void Object.assign(trace, { size }),
  };
  const copySource = async () => Object.assign(trace, { size: source.size, copied: true }) && draft;
  const workspace = { create: async () => draft, copySource, discard: async () => {} };
  await applyEdits(source, [one], workspace, { ...options, bufferBytes });
  return trace;
}

test.each<[Edit, number, number]>([
  [{ op: "overwrite", offset: 4.5e9, text: "xy" }, FIVE_GB, 2],
  [{ op: "truncate", size: 4.5e9 }, 4.5e9, 0],
  [{ op: "truncate", dropChars: 4 }, FIVE_GB - 4, 0],
  [{ op: "truncate", dropLines: 2 }, FIVE_GB - 10, 0],
])("%j starts from a copy of a 5 GB file, and hardly reads it", async (one, size, written) => {
  const source = repeating("line\n", FIVE_GB);
  expect(await traced(source, one)).toMatchObject({ copied: true, size, written });
  expect(source.bytesRead).toBeLessThan(2 * editLimits.bufferBytes);
});

test.each<[string, Edit, number]>([
  ["ab", { op: "prepend", text: "é" }, 200_002],
  ["ab", { op: "replace", find: "a", with: "x".repeat(99) }, 10_000_000],
  ["ab", { op: "replaceLine", line: 1, text: "x" }, 1],
  ["ab", { op: "insertLine", line: 2, text: "x" }, 200_002],
  ["é", { op: "transcode", to: "utf-32le" }, 400_004],
  ["a\n", { op: "lineEndings", to: "crlf" }, 300_000],
  ["a\n", { op: "joinLines", separator: "-".repeat(99), trailing: true }, 10_000_000],
  ["abcdefghi\n", { op: "replace", find: "a", with: "$&".repeat(11), regex: true }, 400_000],
])("on %j over and over, %j holds only a few buffers", async (unit, one, size) => {
  const source = repeating(unit, 200_000);
  const trace = await traced(source, one, 4096);
  expect(trace.size).toBe(size);
  expect(Math.max(source.longestRead, trace.longestWrite)).toBeLessThan(4 * 4096);
});

test.each<[Edit, number]>([
  [{ op: "replace", find: "a", with: "b", regex: true }, editLimits.regexLineBytes],
  [{ op: "mergeJson", patch: {} }, editLimits.jsonBytes],
])("%j, which must hold a line or a document, refuses 5 GB quickly and states its limit", async (one, limitBytes) => {
  const source = repeating("a", FIVE_GB);
  await expect(traced(source, one)).rejects.toMatchObject({ code: "TOO_LARGE", details: { limitBytes } });
  expect(source.bytesRead).toBeLessThan(3 * editLimits.regexLineBytes);
});

test("an append judges the encoding of a 5 GB file by its ends", async () => {
  const source = repeating("日本\n ", FIVE_GB);
  expect((await additionEncoder(source, options))("語")).toBe("語");
  expect(source.bytesRead).toBeLessThan(3 * editLimits.appendSampleBytes);
});

test("any number of edits by line or offset cost one draft", async () => {
  const edits = Array.from({ length: 50 }, (): Edit => ({ op: "insertLine", line: 2, text: "x" }));
  expect(await edit("a\nb\n", edits, { bufferBytes: 8 })).toMatchObject({
    text: `a\n${"x\n".repeat(50)}b\n`,
    made: ["empty"],
  });
});

test("a long edit lets timers run, so that ownership is renewed and others are served", async () => {
  const endless = repeating("a", FIVE_GB);
  let ticked = false;
  setTimeout(() => {
    ticked = true;
  });
  const read: Content["read"] = (...range) => (ticked ? Promise.reject(new Error("ticked")) : endless.read(...range));
  await expect(traced({ size: FIVE_GB, read }, { op: "replace", find: "b", with: "" })).rejects.toThrow("ticked");
});

test("a draft that cannot be written fails the edit", async () => {
  const full = new Error("ENOSPC");
  const draft = { ...repeating("a", 0), write: () => Promise.reject(full), truncate: async () => {} };
  const workspace = { create: async () => draft, copySource: async () => draft, discard: async () => {} };
  for (const one of [
    { op: "prepend", text: "b" },
    { op: "replace", find: "a", with: "b" },
  ] as const) {
    await expect(applyEdits(repeating("a", 100), [one], workspace, { ...options, bufferBytes: 8 })).rejects.toBe(full);
  }
});

test.each<[Edit, number, number]>([
  [{ op: "overwrite", offset: 10, text: "é" }, 10, 12],
  [{ op: "insert", offset: 10, text: "é" }, 10, Number.MAX_SAFE_INTEGER],
  [{ op: "truncate", dropBytes: 5 }, 95, Number.MAX_SAFE_INTEGER],
  [{ op: "replaceLine", line: 9, text: "" }, 0, Number.MAX_SAFE_INTEGER],
  [{ op: "prepend", text: "" }, 0, 0],
])("%j changes or shifts the bytes from %i to %i", async (one, start, end) => {
  expect(await touchedRange(repeating("line\n", 100), [one], options)).toEqual({ start, end });
});
