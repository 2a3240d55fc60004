import { type Content, lineStyleOf, preambleSize } from "@untorn/edit";
import { HEADER_BYTES, hasCode, type RotationTerms, type Spooled, type Step, type Write } from "@untorn/protocol";
import type { CommitBuilder } from "../commit/commit-builder.ts";
import type { OwnedFile } from "../commit/owned-file.ts";
import type { Row } from "../state/row.ts";
import type { LastRotation } from "./names.ts";

const PERIOD_MS = { hour: 3_600_000, day: 86_400_000 };

export type RotatingAppend = Extract<Write, { op: "append" }> & { rotate: RotationTerms };

export function rotates(write: { op: string; rotate?: unknown } | undefined): write is RotatingAppend {
  return write?.op === "append" && write.rotate !== undefined;
}

type Move = Extract<Step, { op: "move" }>;

/* The owner's own steps. Their fields pass no check of a request, so no client can send them. */

export type RotateStep = Move & {
  /** It does nothing unless the log is still in `generation`. `time` is that in the new name. */
  rotates: RotatingAppend & { generation: string; time: number };
};

export type CompressStep = Move & { gzipped: Spooled };

/** Bytes that no encoding fits have no mark and no lines, and a body that cannot be measured is refused when it is appended. */
function unlessInvalid<T>(otherwise: T): (error: unknown) => T {
  return (error) => {
    if (hasCode(error, "INVALID_WRITE", "INVALID_ARGUMENT", "NOT_FOUND")) return otherwise;
    throw error;
  };
}

/** A log's present generation. */
export interface Log {
  readonly path: string;
  readonly row: Row;
  readonly generation: string | undefined;
  readonly content: Content;
}

function repeatsHeader({ row, generation }: Log, { header }: RotationTerms): boolean {
  const last = row.rotation?.last;
  // A rotation that copied no header has left a file whose first line is a record.
  if (last && last.generation === generation && !last.repeatsHeader) return false;
  return (header ?? last?.repeatsHeader) === true;
}

/** How many bytes of a log its next file starts with. */
export function preambleOf(log: Log, { rotate, encoding }: RotatingAppend): Promise<number> {
  const headerBytes = repeatsHeader(log, rotate) ? HEADER_BYTES : 0;
  return preambleSize(log.content, { path: log.path, encoding }, headerBytes).catch(unlessInvalid(0));
}

/** What a log hands on to its next file, beside bytes. */
export async function handedOn(
  log: Log,
  write: RotatingAppend,
): Promise<Pick<LastRotation, "repeatsHeader" | "lineEnd">> {
  const style = await lineStyleOf(log.content, { path: log.path, encoding: write.encoding }).catch(
    unlessInvalid(undefined),
  );
  const lineEnd = style?.lineEnd ?? log.row.rotation?.last?.lineEnd;
  return {
    repeatsHeader: repeatsHeader(log, write.rotate) || undefined,
    lineEnd: lineEnd === "\n" ? undefined : lineEnd,
  };
}

/** Whether the file must be rotated before this append. */
export async function isRotationDue(
  { path, row }: OwnedFile,
  builder: CommitBuilder,
  write: RotatingAppend,
): Promise<boolean> {
  const { draft } = builder;
  const { now, every, maxBytes } = write.rotate;
  if (draft.size === 0) return false;
  const periodOf = (time: number): number => (every ? Math.floor(time / PERIOD_MS[every]) : 0);
  const isOld = draft.kind !== "replace" && periodOf(draft.time) > periodOf(row.file.content?.modifiedAt ?? draft.time);
  const overflows = async (): Promise<boolean> =>
    maxBytes !== undefined && draft.size + (await builder.lengthOf(write)) > maxBytes;
  if (!now && !isOld && !(await overflows().catch(unlessInvalid(false)))) return false;
  // A file with no record yet would be rotated for ever by one that is too large for it.
  return draft.size > (await preambleOf({ path, row, generation: draft.generation, content: draft.content }, write));
}
