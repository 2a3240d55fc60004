import type { Access } from "@untorn/disk";
import type { LeaseTable } from "@untorn/lease";
import type { Outcome, PackedOutcome } from "@untorn/protocol";
import type { FileState } from "./file-state.ts";
import type { History } from "./history.ts";

/*
 * The JSON in a journal's frames: first a checkpoint, then a record for each commit.
 * These types are disk format 1. Roots that hold them must open in every later release.
 */

/** Bytes too many for the journal, kept in the state folder as `blob-<id>` until the file is synced. */
export interface Blob {
  readonly id: string;
  /** The spooled body that it is a link to. */
  readonly spool?: string;
}

export function blobName(blob: Blob): string {
  return `blob-${blob.id}`;
}

/** What a commit does to the file. The bytes are the frame's payload, or else a blob. */
export type Effect =
  | { readonly kind: "append"; readonly blob?: Blob }
  | { readonly kind: "replace"; readonly blob?: Blob; readonly access: Access }
  | { readonly kind: "remove" };

/** The outcomes of one client's requests, from sequence number `first` on. */
export interface Run {
  readonly first: number;
  readonly outcomes: readonly PackedOutcome[];
}

export interface Answered extends Run {
  readonly client: string;
  readonly settled: number;
  readonly sentAt: number;
}

export interface ClientState {
  /** The first sequence number that has no outcome. */
  next: number;
  sentAt: number;
  seenAt: number;
  /** Batches sent at or before this time may have been applied and forgotten. */
  readonly doubtUpTo: number;
  /** The outcomes that the client may still ask for. */
  runs: Run[];
}

export interface KeyEntry {
  /** Of the key, in hex. */
  readonly hash: string;
  /** Of what was written. */
  readonly digest: string;
  /** Refusals only: of the conditions under which it was refused. */
  readonly terms?: string;
  readonly at: number;
  readonly outcome: Outcome;
}

/** Names `keys-<id>` in the state folder. */
export interface KeyTableRef {
  readonly id: string;
  readonly count: number;
  readonly newestAt: number;
  /** CRC-32 of its index. */
  readonly check: number;
}

/** The request that made the file's current version. */
export interface Author {
  readonly client: string;
  readonly sequence: number;
}

export interface JournalRecord {
  readonly serial: number;
  readonly time: number;
  /** The effects of all earlier records are durable in the file itself. */
  readonly synced?: boolean;
  readonly effect?: Effect;
  /** The state after this commit, if it changed. */
  readonly file?: FileState;
  readonly author?: Author;
  /** The sizes of the newest versions that this commit made in `file`'s generation, oldest first. */
  readonly sizes?: readonly number[];
  /** The generations that are kept as `generation-<id>` after this commit, if that changed. */
  readonly retired?: History["retired"];
  readonly answers?: readonly Answered[];
  readonly keys?: readonly KeyEntry[];
  readonly leases?: LeaseTable;
}

/** All that is known of a file, at a moment when the file itself was synced. */
export interface Checkpoint {
  readonly path: string;
  readonly epoch: number;
  readonly serial: number;
  readonly file: FileState;
  readonly author?: Author;
  readonly history: History;
  readonly leases: LeaseTable;
  readonly clients: Record<string, ClientState>;
  readonly forgottenUpTo: number;
  readonly keys: readonly KeyEntry[];
  /** Newest first. */
  readonly keyTables: readonly KeyTableRef[];
}
