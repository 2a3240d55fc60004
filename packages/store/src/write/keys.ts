import { crc32 } from "node:zlib";
import { closing, readAt, readFile, unless, writeAt } from "@untorn/disk";
import { limits, randomId, type UntornError } from "@untorn/protocol";
import { corruptState } from "../state/journal-reader.ts";
import {
  decodeKeyTable,
  encodeKeyTable,
  findInIndex,
  indexBytesOf,
  keyTableName,
  type RawEntry,
  rawEntryOf,
} from "../state/key-table.ts";
import type { Ledger } from "../state/ledger.ts";
import type { KeyEntry, KeyTableRef } from "../state/records.ts";
import type { Reign } from "./context.ts";

/** A checkpoint holds no more keys than this. */
const INLINE_KEYS = 256;
/** Tables are merged up to this size, which bounds the pause that a merge makes. */
const MERGED_KEYS = 32_768;

/** The idempotency keys of one file: the newest in its journal, the rest in tables. */
export class Keys {
  readonly #reign: Reign;
  readonly #ledger: Ledger;
  readonly #indexes = new WeakMap<KeyTableRef, Buffer>();

  constructor(reign: Reign, ledger: Ledger) {
    this.#reign = reign;
    this.#ledger = ledger;
  }

  async find(hash: string, now: number): Promise<KeyEntry | undefined> {
    const entry = this.#ledger.keys.get(hash) ?? (await this.#findInTables(Buffer.from(hash, "hex")));
    return entry && now - entry.at < limits.keyAtMostMs ? entry : undefined;
  }

  /** Before a checkpoint: forgets what has run out, and moves what is too much for it into a durable table. */
  async tidy(now: number): Promise<void> {
    const ledger = this.#ledger;
    for (const [hash, { at }] of ledger.keys) if (now - at >= limits.keyAtMostMs) ledger.keys.delete(hash);
    let newer = ledger.keys.size;
    ledger.keyTables = ledger.keyTables.filter(({ count, newestAt }) => {
      const keptMs = newer < limits.keyCount ? limits.keyAtMostMs : limits.keyAlwaysMs;
      newer += count;
      return now - newestAt < keptMs;
    });
    if (ledger.keys.size <= INLINE_KEYS) return;

    let entries = [...ledger.keys.values()].map(rawEntryOf);
    const older = [...ledger.keyTables];
    // Merging only tables of like size copies each key a few times in all, and leaves few tables to search.
    for (let table = older[0]; table; table = older[0]) {
      if (table.count > 2 * entries.length || table.count + entries.length > MERGED_KEYS) break;
      entries = [...(await this.#readAll(table)), ...entries];
      older.shift();
    }
    ledger.keyTables = [await this.#write(entries, now), ...older];
    ledger.keys.clear();
  }

  async #findInTables(hash: Buffer): Promise<KeyEntry | undefined> {
    for (const table of this.#ledger.keyTables) {
      const index = this.#indexes.get(table) ?? (await this.#read(table, 0, indexBytesOf(table), table.check));
      this.#indexes.set(table, index);
      const place = findInIndex(index, hash);
      if (place)
        return JSON.parse((await this.#read(table, place.start, place.end, place.check)).toString()) as KeyEntry;
    }
    return undefined;
  }

  async #read(table: KeyTableRef, start: number, end: number, check: number): Promise<Buffer> {
    const handle = await unless(this.#reign.root.disk.open(this.#pathOf(table), "read"), "ENOENT");
    const bytes = handle && (await closing(handle, () => readAt(handle, start, end - start)));
    if (!bytes || crc32(bytes) !== check) throw this.#damaged(table);
    return bytes;
  }

  async #readAll(table: KeyTableRef): Promise<RawEntry[]> {
    const bytes = await readFile(this.#reign.root.disk, this.#pathOf(table));
    const entries = bytes && decodeKeyTable(bytes, table);
    if (!entries) throw this.#damaged(table);
    return entries;
  }

  async #write(entries: readonly RawEntry[], now: number): Promise<KeyTableRef> {
    const { files, staging, folder } = this.#reign;
    const { bytes, count, check } = encodeKeyTable(entries);
    const table = { id: randomId(), count, newestAt: now, check };
    const staged = staging.newPath();
    await closing(await files.create(staged), async (handle) => {
      await writeAt(handle, 0, bytes);
      await handle.syncData();
    });
    await files.disk.rename(staged, this.#pathOf(table));
    // Or a power cut could keep the checkpoint that names the table, and lose the table.
    await files.disk.syncFolder(folder);
    return table;
  }

  #pathOf(table: KeyTableRef): string {
    return `${this.#reign.folder}/${keyTableName(table)}`;
  }

  #damaged(table: KeyTableRef): UntornError {
    return corruptState(this.#reign.path, this.#pathOf(table), "is damaged or missing");
  }
}
