import type { Edit } from "@untorn/protocol";
import type { TextFile } from "../edits/text-file.ts";
import { HEAD_BYTES } from "../encoding/detection.ts";
import { lineEndBefore, skipLines } from "./lines.ts";

const BY_LINE = new Set<Edit["op"]>(["insertLine", "replaceLine", "deleteLines", "joinLines", "lineEndings"]);

export function goesByLine(edit: Edit): boolean {
  if (edit.op === "replace") return edit.regex === true;
  if (edit.op !== "truncate") return BY_LINE.has(edit.op);
  const { dropLines, keepLastLines } = edit as { dropLines?: number; keepLastLines?: number };
  return dropLines !== undefined || keepLastLines !== undefined;
}

/** A file whose lines end in CR alone would count as one line, and deleting "line 1" would empty it. */
export async function assertNotCrOnly(file: TextFile): Promise<void> {
  const head = file.encoding.decode(await file.content.read(file.start, Math.min(HEAD_BYTES, file.size - file.start)));
  if (head.includes("\n") || !/\r./s.test(head)) return;
  if ((await lineEndBefore(file, (await skipLines(file, file.start, 1)).offset)) !== "") return;
  throw file.refusal(
    'its lines end in CR alone, and only LF and CRLF count as line ends. First replace "\\r" with "\\n", without "regex".',
  );
}
