import { type LeaseTable, noLeases } from "@untorn/lease";
import { Clients } from "./clients.ts";
import { type FileState, neverWritten } from "./file-state.ts";
import { extendHistory, type History, noHistory } from "./history.ts";
import type { Author, Checkpoint, JournalRecord, KeyEntry, KeyTableRef } from "./records.ts";

export function firstCheckpoint(path: string): Checkpoint {
  const nothing = { history: noHistory, leases: noLeases, clients: {}, keys: [], keyTables: [] };
  return { path, epoch: 0, serial: 0, file: neverWritten, forgottenUpTo: -1, ...nothing };
}

/** What a journal says of its file: the checkpoint, with every record since applied to it. */
export class Ledger {
  readonly path: string;
  readonly clients: Clients;
  /** The keys that are in no table yet, by hash. */
  readonly keys: Map<string, KeyEntry>;
  keyTables: readonly KeyTableRef[];
  epoch: number;
  serial: number;
  file: FileState;
  author: Author | undefined;
  history: History;
  leases: LeaseTable;
  readonly #mostVersions: number;

  constructor(checkpoint: Checkpoint, mostVersions: number) {
    this.path = checkpoint.path;
    this.clients = new Clients(checkpoint.clients, checkpoint.forgottenUpTo);
    this.keys = new Map(checkpoint.keys.map((entry) => [entry.hash, entry]));
    this.keyTables = checkpoint.keyTables;
    this.epoch = checkpoint.epoch;
    this.serial = checkpoint.serial;
    this.file = checkpoint.file;
    this.author = checkpoint.author;
    this.history = checkpoint.history;
    this.leases = checkpoint.leases;
    this.#mostVersions = mostVersions;
  }

  apply(record: JournalRecord): void {
    this.serial = record.serial;
    if (record.file && record.file.version !== this.file.version) this.author = record.author;
    this.file = record.file ?? this.file;
    this.leases = record.leases ?? this.leases;
    this.history = extendHistory(this.history, record, this.#mostVersions);
    for (const answered of record.answers ?? []) this.clients.note(answered, record.time);
    for (const entry of record.keys ?? []) this.keys.set(entry.hash, entry);
  }

  checkpoint(): Checkpoint {
    const { path, epoch, serial, file, author, history, leases, keyTables } = this;
    const keys = [...this.keys.values()];
    return { path, epoch, serial, file, author, history, leases, ...this.clients.save(), keys, keyTables };
  }
}
