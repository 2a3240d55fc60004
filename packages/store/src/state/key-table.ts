import { crc32 } from "node:zlib";
import type { KeyEntry, KeyTableRef } from "./records.ts";

/*
 * Idempotency keys that have left the journal. A table never changes, so a takeover refers to it and copies nothing.
 *
 *   the index, sorted: for each key, its hash (16 bytes) | where its entry ends (4) | the entry's CRC-32 (4)
 *   the entries, in the same order, as JSON
 */
const HASH_BYTES = 16;
const ROW_BYTES = HASH_BYTES + 8;

/** An entry that is moved from table to table without being parsed. */
export type RawEntry = readonly [hash: string, json: Buffer];

export interface Place {
  readonly start: number;
  readonly end: number;
  readonly check: number;
}

export function keyTableName({ id }: Pick<KeyTableRef, "id">): string {
  return `keys-${id}`;
}

export function indexBytesOf(table: KeyTableRef): number {
  return table.count * ROW_BYTES;
}

export function rawEntryOf(entry: KeyEntry): RawEntry {
  return [entry.hash, Buffer.from(JSON.stringify(entry))];
}

/** Of two entries with one hash, the later is kept. */
export function encodeKeyTable(entries: Iterable<RawEntry>): { bytes: Buffer; count: number; check: number } {
  const sorted = [...new Map(entries)].sort(([one], [other]) => (one < other ? -1 : 1));
  const index = Buffer.allocUnsafe(sorted.length * ROW_BYTES);
  let end = index.length;
  for (const [row, [hash, json]] of sorted.entries()) {
    end += json.length;
    index.write(hash, row * ROW_BYTES, "hex");
    index.writeUInt32LE(end, row * ROW_BYTES + HASH_BYTES);
    index.writeUInt32LE(crc32(json), row * ROW_BYTES + HASH_BYTES + 4);
  }
  return {
    bytes: Buffer.concat([index, ...sorted.map(([, json]) => json)]),
    count: sorted.length,
    check: crc32(index),
  };
}

function placeAt(index: Buffer, row: number): Place {
  const at = row * ROW_BYTES + HASH_BYTES;
  const start = row === 0 ? index.length : index.readUInt32LE(at - ROW_BYTES);
  return { start, end: index.readUInt32LE(at), check: index.readUInt32LE(at + 4) };
}

export function findInIndex(index: Buffer, hash: Buffer): Place | undefined {
  const leading = hash.readUInt32BE(0);
  for (let low = 0, high = index.length / ROW_BYTES; low < high; ) {
    const row = (low + high) >>> 1;
    const at = row * ROW_BYTES;
    const order = leading - index.readUInt32BE(at) || hash.compare(index, at, at + HASH_BYTES);
    if (order === 0) return placeAt(index, row);
    if (order < 0) high = row;
    else low = row + 1;
  }
  return undefined;
}

/** Every entry of a whole table. Undefined if any of it is damaged. */
export function decodeKeyTable(bytes: Buffer, table: KeyTableRef): RawEntry[] | undefined {
  const index = bytes.subarray(0, indexBytesOf(table));
  if (crc32(index) !== table.check) return undefined;
  const entries: RawEntry[] = [];
  for (let row = 0; row < table.count; row++) {
    const { start, end, check } = placeAt(index, row);
    const json = bytes.subarray(start, end);
    if (crc32(json) !== check) return undefined;
    entries.push([index.toString("hex", row * ROW_BYTES, row * ROW_BYTES + HASH_BYTES), json]);
  }
  return entries;
}
