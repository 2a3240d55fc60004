import { isAscii } from "node:buffer";
import type { Edit, Truncation } from "@untorn/protocol";
import type { Splice } from "../content/spliced.ts";
import { windows } from "../content/windows.ts";
import { lastChars } from "../encoding/characters.ts";
import { NO_BYTES } from "../encoding/encodings.ts";
import { lastLines } from "../lines/lines.ts";
import type { TextFile } from "./text-file.ts";

export type OffsetEdit = Extract<Edit, { op: "prepend" | "insert" | "overwrite" }>;

/** Bytes go exactly where they are told to. Text must also leave the mark and its neighbours whole. */
export async function writeAtOffset(file: TextFile, edit: OffsetEdit): Promise<Splice> {
  const start = edit.op === "prepend" ? file.start : edit.fromEnd ? file.size - edit.offset : edit.offset;
  if (start < 0) throw file.tooShort(`${edit.op} ${file.size - start} bytes before the end`, file.size, "byte");
  if (start > file.size) throw file.tooShort(`${edit.op} at offset ${start}`, file.size, "byte");
  const { text, base64 = "" } = edit as { text?: string; base64?: string };
  const bytes = text === undefined ? Buffer.from(base64, "base64") : await file.encode(text);
  const end = edit.op === "overwrite" ? Math.min(file.size, start + bytes.length) : start;
  if (text) {
    if (start < file.start) {
      throw file.refusal(
        `text at offset ${start} would break the byte order mark. The text starts at offset ${file.start}: use that, or "prepend".`,
      );
    }
    if (start === file.size) file.assertWholeAtEnd();
    await file.assertBetweenChars(start);
    if (end !== start) await file.assertBetweenChars(end);
  }
  return { start, end, bytes };
}

async function isAsciiFrom(file: TextFile, offset: number): Promise<boolean> {
  for await (const window of windows(file, offset)) {
    if (!isAscii(window.ownBytes)) return false;
  }
  return true;
}

async function sizeWithoutChars(file: TextFile, chars: number): Promise<number> {
  const { offset, count } = await lastChars(file, chars);
  if (!file.hasKnownEncoding && !(await isAsciiFrom(file, offset))) {
    await file.requireEncoding("the characters to drop are not plain ASCII");
  }
  if (count < chars) throw file.tooShort(`drop ${chars} characters`, count, "character");
  await file.assertBetweenChars(offset);
  return offset;
}

async function sizeWithoutLines(file: TextFile, lines: number): Promise<number> {
  const { offset, count } = await lastLines(file, lines);
  if (count < lines) throw file.tooShort(`drop ${lines} lines`, count, "line");
  return offset;
}

export async function truncate(file: TextFile, edit: Truncation): Promise<Splice> {
  // A field that is present and undefined counts as absent, so `in` cannot tell the forms apart.
  const { size, dropBytes = 0, dropChars, dropLines, keepLastLines } = edit as Partial<Record<string, number>>;
  const cutAt = (start: number): Splice => ({ start, end: file.size, bytes: NO_BYTES });
  if (keepLastLines !== undefined) {
    return { start: file.start, end: (await lastLines(file, keepLastLines)).offset, bytes: NO_BYTES };
  }
  if (dropLines !== undefined) return cutAt(await sizeWithoutLines(file, dropLines));
  if (dropChars !== undefined) return cutAt(await sizeWithoutChars(file, dropChars));
  const kept = size ?? file.size - dropBytes;
  if (kept > file.size) throw file.tooShort(`truncate to ${kept} bytes`, file.size, "byte");
  if (kept < 0) throw file.tooShort(`drop ${dropBytes} bytes`, file.size, "byte");
  await file.assertBetweenChars(kept);
  return cutAt(kept);
}
