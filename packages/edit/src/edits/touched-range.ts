import type { ByteRange, Edit, Truncation } from "@untorn/protocol";
import type { Content } from "../content/content.ts";
import { Spliced } from "../content/spliced.ts";
import { goesByLine } from "../lines/by-line.ts";
import { type OffsetEdit, truncate, writeAtOffset } from "./offset-edits.ts";
import { type EditOptions, TextFile } from "./text-file.ts";

const EVERYTHING: ByteRange = { start: 0, end: Number.MAX_SAFE_INTEGER };

function isByOffset(edit: Edit): edit is OffsetEdit | ({ op: "truncate" } & Truncation) {
  if (edit.op !== "truncate") return edit.op === "prepend" || edit.op === "insert" || edit.op === "overwrite";
  return !goesByLine(edit);
}

/**
 * The one range that covers every byte which the edits may change or shift: an overwrite's own bytes, everything
 * from an insertion or a cut onwards, and the whole file for an edit by line or search. It is empty if they name no
 * byte. Edits by offset that `applyEdits` would refuse are refused here in the same words.
 */
export async function touchedRange(source: Content, edits: readonly Edit[], options: EditOptions): Promise<ByteRange> {
  if (!edits.every(isByOffset)) return EVERYTHING;
  let content = new Spliced(source);
  let provenUtf8 = false;
  let range: ByteRange | undefined;
  for (const edit of edits) {
    const file: TextFile = await TextFile.open(content, options, provenUtf8);
    const splice = await (edit.op === "truncate" ? truncate(file, edit) : writeAtOffset(file, edit));
    provenUtf8 = file.provenUtf8 && !("base64" in edit);
    content = content.with(splice);
    if (splice.start === splice.end && splice.bytes.length === 0) continue;
    const end = edit.op === "overwrite" ? splice.start + splice.bytes.length : EVERYTHING.end;
    range = { start: Math.min(splice.start, range?.start ?? end), end: Math.max(end, range?.end ?? 0) };
  }
  return range ?? { start: 0, end: 0 };
}
