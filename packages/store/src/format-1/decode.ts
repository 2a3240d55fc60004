import { crc32 } from "node:zlib";
import type { OldCheckpoint, OldHead, OldKey, OldKeyTable, OldRecord } from "./records.ts";

/* Numbers are little-endian, and checksums are CRC-32. Each decoder gives undefined for bytes that are damaged. */

/** The checksum of the JSON (4 bytes), its length (4), the JSON, and whatever is left over from a longer head. */
export function decodeHead(bytes: Buffer): OldHead | undefined {
  const json = bytes.length > 8 ? bytes.subarray(8, 8 + bytes.readUInt32LE(4)) : undefined;
  return json?.length && crc32(json) === bytes.readUInt32LE(0) ? JSON.parse(json.toString()) : undefined;
}

export interface OldJournal {
  readonly checkpoint: OldCheckpoint;
  readonly records: readonly { readonly record: OldRecord; readonly payload: Buffer }[];
}

/** The journal's salt (8 bytes), the checksum of the salt and the rest (4), the lengths of JSON and payload (4 each), both. */
function frameAt(bytes: Buffer, salt: Buffer, start: number) {
  if (start + 20 > bytes.length || salt.compare(bytes, start, start + 8) !== 0) return undefined;
  const jsonEnd = start + 20 + bytes.readUInt32LE(start + 12);
  const end = jsonEnd + bytes.readUInt32LE(start + 16);
  if (end > bytes.length || crc32(bytes.subarray(start + 12, end), crc32(salt)) !== bytes.readUInt32LE(start + 8)) {
    return undefined;
  }
  return { json: bytes.toString("utf8", start + 20, jsonEnd), payload: bytes.subarray(jsonEnd, end), end };
}

/** Each frame was synced before the next was written, so only the last can be torn. */
export function decodeJournal(bytes: Buffer): OldJournal | undefined {
  const salt = bytes.subarray(0, 8);
  const first = frameAt(bytes, salt, 0);
  if (!first) return undefined;
  const records: OldJournal["records"][number][] = [];
  let { end } = first;
  for (let frame = frameAt(bytes, salt, end); frame; frame = frameAt(bytes, salt, end)) {
    records.push({ record: JSON.parse(frame.json), payload: frame.payload });
    end = frame.end;
  }
  for (let at = bytes.indexOf(salt, end + 1); at >= 0; at = bytes.indexOf(salt, at + 1)) {
    if (frameAt(bytes, salt, at)) return undefined;
  }
  return { checkpoint: JSON.parse(first.json), records };
}

/** An index with, for each key, its hash (16 bytes), the end of its entry (4) and the entry's checksum (4); then the entries. */
export function decodeKeyTable(bytes: Buffer, { count, check }: OldKeyTable): OldKey[] | undefined {
  let start = count * 24;
  if (bytes.length < start || crc32(bytes.subarray(0, start)) !== check) return undefined;
  const keys: OldKey[] = [];
  for (let row = 0; row < count; row++) {
    const json = bytes.subarray(start, bytes.readUInt32LE(row * 24 + 16));
    if (crc32(json) !== bytes.readUInt32LE(row * 24 + 20)) return undefined;
    keys.push(JSON.parse(json.toString()));
    start += json.length;
  }
  return keys;
}
