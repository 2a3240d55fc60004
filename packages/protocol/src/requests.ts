import type { Edit } from "./edits.ts";

/** A body that waits in the root's spool, synced, so that it need not travel with its write. */
export interface Spooled {
  readonly spool: string;
  readonly size: number;
  /** SHA-256 of the bytes, in hex. */
  readonly sha256: string;
  /** The bytes are text in UTF-8, which takes an encoding as a string does. */
  readonly text?: boolean;
}

/** A string is text and takes an encoding. Anything else is bytes and is never converted. */
export type Body = string | Uint8Array | Spooled;

export function isSpooled(body: Body): body is Spooled {
  return typeof body !== "string" && !(body instanceof Uint8Array);
}

export interface WriteTerms {
  key?: string;
  /** An etag with its quotes, several joined by commas, or `*` for any version that exists. */
  ifMatch?: string;
  ifAbsent?: boolean;
  encoding?: string;
  /** Lets a write that replaces the file go ahead where this process may not keep the file's owner or group. */
  allowOwnerChange?: boolean;
  /** The id of the lease that the write is made under. */
  lease?: string;
  /** The id under which the outcome is kept for look-up. */
  job?: string;
  /**
   * The content was worked out from a read, so it differs between tries: the key covers the intent alone, and a
   * failed condition is not remembered under it.
   */
  derived?: boolean;
  /** Applies only if the client's previous request, which was `derived`, made the file's current version. */
  chained?: boolean;
}

export type Write = WriteTerms &
  (
    | { op: "append"; body: Body; atomic?: boolean }
    | { op: "rewrite"; body: Body }
    | { op: "edit"; edits: readonly Edit[] }
    | { op: "remove" }
  );

export type LeaseMode = "exclusive" | "shared";

/** Bytes from `start` up to, and not including, `end`. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

export interface Acquire {
  op: "acquire";
  /** Chosen by the client, so that it can give up a request whose answer it never saw. */
  lease: string;
  mode: LeaseMode;
  range?: ByteRange;
  ttlMs: number;
  /** 0 tries once. */
  waitMs: number;
  /** Who asks, in words for people. */
  holder: string;
}

export type LeaseRequest =
  | Acquire
  | { op: "renew"; lease: string; ttlMs?: number }
  /** Ends a lease, or a wait for one. Anyone who knows the id may send it. */
  | { op: "release"; lease: string };

export type Request = Write | LeaseRequest;

export function isWrite(request: Request): request is Write {
  return request.op !== "acquire" && request.op !== "renew" && request.op !== "release";
}

/** Requests of a lease's holder pass the writes that wait for it, so they must never queue behind those. */
export function isFromHolder(request: Request): boolean {
  return request.op !== "acquire" && request.lease !== undefined;
}

/** About how many bytes a request adds to a batch. */
export function weightOf(request: Request): number {
  if (request.op === "edit") return JSON.stringify(request.edits).length;
  if (request.op !== "append" && request.op !== "rewrite") return 0;
  return isSpooled(request.body) ? 0 : request.body.length;
}

/**
 * What one client has gathered for one file. A batch may be delivered any number of times, to any owner, and
 * must be the same each time: `client` and the sequence numbers are what make each request count once.
 */
export interface Batch {
  readonly path: string;
  readonly client: string;
  /** The sequence number of `requests[0]`; the rest follow without a gap. */
  readonly first: number;
  /** The client has the outcome of every request up to this number, or has given up on it. */
  readonly settled: number;
  /** The client's clock. It is compared only with other values of this field, to tell a forgotten retry. */
  readonly sentAt: number;
  readonly requests: readonly Request[];
}
