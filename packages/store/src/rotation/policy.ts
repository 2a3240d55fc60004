import { type Content, preambleSize } from "@untorn/edit";
import { HEADER_BYTES, hasCode, type RotationTerms, type Spooled, type Step, type Write } from "@untorn/protocol";
import type { CommitBuilder } from "../commit/commit-builder.ts";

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

/** How many bytes of a log its next file starts with. */
export function preambleOf(path: string, content: Content, { rotate, encoding }: RotatingAppend): Promise<number> {
  // Bytes that no encoding fits have no mark and no lines.
  return preambleSize(content, { path, encoding }, rotate.header === true ? HEADER_BYTES : 0).catch((error) =>
    hasCode(error, "INVALID_WRITE") ? 0 : Promise.reject(error),
  );
}

/** Whether the file must be rotated before this append. `modifiedAt` is of its last committed version. */
export async function isRotationDue(
  path: string,
  builder: CommitBuilder,
  write: RotatingAppend,
  modifiedAt: number | undefined,
): Promise<boolean> {
  const { draft } = builder;
  const { now, every, maxBytes } = write.rotate;
  if (draft.size === 0) return false;
  const periodOf = (time: number): number => (every ? Math.floor(time / PERIOD_MS[every]) : 0);
  const isOld = draft.kind !== "replace" && periodOf(draft.time) > periodOf(modifiedAt ?? draft.time);
  const isDue = now || isOld || (maxBytes !== undefined && draft.size + (await builder.lengthOf(write)) > maxBytes);
  // A file with no record yet would be rotated for ever by one that is too large for it.
  return isDue && draft.size > (await preambleOf(path, draft.content, write));
}
