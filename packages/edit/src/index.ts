/**
 * Edits of content of any size, in its own encoding, that change no byte which they do not name. It knows no files:
 * ordering, durability and publishing are up to whoever provides the content and the workspace.
 */
export { additionEncoder } from "./addition.ts";
export type { EditResult } from "./apply-edits.ts";
export { applyEdits } from "./apply-edits.ts";
export type { Content, Draft, Workspace } from "./content.ts";
export { editLimits } from "./limits.ts";
export { memoryContent } from "./memory-content.ts";
export { editBytes } from "./memory-edits.ts";
export type { Piece } from "./parts.ts";
export { chunksOf, splitIntoPieces } from "./parts.ts";
export { findCharStart, findLastLines, findLines, findOpenLine, headOf } from "./places.ts";
export { lineTooLong, recordsOf } from "./records.ts";
export type { EditOptions } from "./text-file.ts";
export { linesIn, TextReader } from "./text-reader.ts";
export { touchedRange } from "./touched-range.ts";
export { decodeText, encodeLike, encodeText } from "./whole-text.ts";
