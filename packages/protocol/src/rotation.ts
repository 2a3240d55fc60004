import { flag, isRecord, oneOf, optional, problemWith, type Rule, shortText, wholeNumber } from "./shape.ts";

/** What becomes of a log's files once it is rotated. */
export interface RotateOptions {
  /** How many rotated files stay. By default all. */
  keep?: number;
  /** How long a rotated file stays after its last write. */
  keepMs?: number;
  /** Compress rotated files, in the background. */
  gzip?: boolean;
  /** The first line of every file. With true, that of the file before. */
  header?: string | boolean;
}

/** When an append first moves its file aside. */
export interface Rotation extends RotateOptions {
  /** If the append would take the file past this size. */
  maxBytes?: number;
  /** If the file was last written in an earlier hour or day, in UTC. */
  every?: "hour" | "day";
}

/** As it travels. `now` asks for the rotation alone. */
export type RotationTerms = Rotation & { now?: boolean };

export const HEADER_BYTES = 64 * 1024;

const header: Rule = (value) =>
  typeof value === "boolean" || shortText(HEADER_BYTES)(value) === undefined
    ? undefined
    : `must be true, or a string of 1 to ${HEADER_BYTES} characters`;

export const rotateFields = {
  keep: optional(wholeNumber(0)),
  keepMs: optional(wholeNumber(1)),
  gzip: flag,
  header: optional(header),
};

const fields = {
  maxBytes: optional(wholeNumber(1)),
  every: optional(oneOf("hour", "day")),
  ...rotateFields,
  now: flag,
};

export const rotation: Rule = optional((value) => {
  const problem = problemWith(value, fields);
  if (problem !== undefined) return `is not valid: ${problem}`;
  const isTimed = isRecord(value) && (value.maxBytes !== undefined || value.every !== undefined || value.now === true);
  return isTimed ? undefined : 'needs "maxBytes" or "every", to say when';
});
