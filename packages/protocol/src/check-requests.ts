import { checkEdits } from "./check-edits.ts";
import { fileError } from "./errors.ts";
import { isId } from "./ids.ts";
import { limits } from "./limits.ts";
import { type Body, isSpooled, type Request } from "./requests.ts";
import {
  flag,
  isRecord,
  oneOf,
  optional,
  problemWith,
  type Rule,
  rule,
  type Shape,
  shortText,
  text,
  wholeNumber,
} from "./shape.ts";

const id = rule(isId, "an id");
const leaseId = shortText(2 * limits.pathBytes);
const ttlMs = wholeNumber(limits.leaseShortestTtlMs, limits.leaseLongestTtlMs);
const offset = wholeNumber(0);
const checkedElsewhere: Rule = () => undefined;

const spooled: Shape = { spool: id, size: offset, sha256: shortText(64), text: flag };
const body: Rule = (value) => {
  if (typeof value === "string") return text(value);
  if (value instanceof Uint8Array || problemWith(value, spooled) === undefined) return undefined;
  return "must be a string, bytes or a stream";
};

const range = rule(
  (value) =>
    isRecord(value) &&
    problemWith(value, { start: offset, end: offset }) === undefined &&
    Number(value.start) < Number(value.end),
  "{ start, end }: byte offsets, with the end after the start and not included",
);

const terms: Shape = {
  op: checkedElsewhere,
  key: optional(shortText(limits.keyChars)),
  ifMatch: optional(shortText(4096)),
  ifAbsent: flag,
  encoding: optional(shortText(64)),
  allowOwnerChange: flag,
  lease: optional(leaseId),
  job: optional(id),
  derived: flag,
  chained: flag,
};

const shapes: Record<Request["op"], Shape> = {
  append: { ...terms, body, atomic: flag },
  rewrite: { ...terms, body },
  edit: { ...terms, edits: checkedElsewhere },
  remove: terms,
  acquire: {
    op: checkedElsewhere,
    lease: leaseId,
    mode: oneOf("exclusive", "shared"),
    range: optional(range),
    ttlMs,
    waitMs: wholeNumber(0, limits.longestTimeMs),
    holder: shortText(limits.leaseHolderChars),
  },
  renew: { op: checkedElsewhere, lease: leaseId, ttlMs: optional(ttlMs) },
  release: { op: checkedElsewhere, lease: leaseId },
};

const op = oneOf(...Object.keys(shapes));

/** Refuses a body that is too large to travel inside a batch. */
export function checkInlineSize(path: string, content: Body): void {
  // No character takes more than three bytes for each of its UTF-16 units, so most strings need no count.
  if (isSpooled(content) || content.length * 3 <= limits.inlineWriteBytes) return;
  if (Buffer.byteLength(content) <= limits.inlineWriteBytes) return;
  throw fileError(
    "TOO_LARGE",
    path,
    `a write sent through Redis may hold ${limits.inlineWriteBytes} bytes. Send larger ones through the HTTP API.`,
  );
}

/** The one check of a request, whether it came from a call, from HTTP or from Redis. */
export function checkRequest(path: string, request: unknown): asserts request is Request {
  if (!isRecord(request) || op(request.op) !== undefined) {
    throw fileError("INVALID_WRITE", path, 'a write must be an object whose "op" is append, rewrite, edit or remove.');
  }
  const kind = request.op as Request["op"];
  const problem = problemWith(request, shapes[kind]);
  if (problem !== undefined) {
    const aboutLease = kind === "acquire" || kind === "renew" || kind === "release";
    throw aboutLease
      ? fileError("INVALID_ARGUMENT", path, `the lease request is not valid: ${problem}.`)
      : fileError("INVALID_WRITE", path, `the ${kind} is not valid: ${problem}.`);
  }
  if (request.ifAbsent === true && request.ifMatch !== undefined) {
    throw fileError("INVALID_WRITE", path, '"ifMatch" and "ifAbsent" can never both hold. Give one of them.');
  }
  if (kind === "edit") checkEdits(path, request.edits);
}
