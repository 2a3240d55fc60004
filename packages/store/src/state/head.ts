import { crc32 } from "node:zlib";
import { closing, type Disk, readAt, unless } from "@untorn/disk";
import type { FileState } from "./file-state.ts";

/** What an owner tells readers. It can always be made again from the journal, so it is synced only at rest. */
export interface Head {
  /** Of the last journal record that the file has been brought up to. */
  readonly serial: number;
  /** The owner's turn. */
  readonly turn: string;
  /** `homeOf` the state folder. A copy of a root has another, though its heads name owners who are alive. */
  readonly home: string;
  /**
   * In `rest` and `steady` the file is exactly `shown[0]`, and any difference is another program's doing.
   * In `busy` and `recovering` it may be any of `shown`, with more bytes after it that are not to be read yet.
   */
  readonly phase: "rest" | "steady" | "busy" | "recovering";
  /** Committed versions, newest first. */
  readonly shown: readonly FileState[];
  /** Present while there are holders or waiters: who should ask again now, and when time alone will change that. */
  readonly leases?: { readonly ready: readonly string[]; readonly changeAt: number };
  /** Since when a long write has stopped the leases' clocks. */
  readonly frozenAt?: number;
  /** When some of the history or keys will have run out. */
  readonly tidyAt?: number;
}

export const HEAD = "head";

export async function homeOf(disk: Disk, folder: string): Promise<string> {
  const stat = await disk.stat(folder);
  return `${stat?.device}.${stat?.inode}`;
}

// CRC-32 of the JSON (4 bytes) | its length (4 bytes) | JSON. Whatever follows is left over from a longer head.
const PREFIX_BYTES = 8;
const USUAL_BYTES = 1024;
const MOST_BYTES = 16 * 1024 * 1024;

export function encodeHead(head: Head): Buffer {
  const json = JSON.stringify(head);
  const bytes = Buffer.allocUnsafe(PREFIX_BYTES + Buffer.byteLength(json));
  bytes.writeUInt32LE(bytes.write(json, PREFIX_BYTES), 4);
  bytes.writeUInt32LE(crc32(bytes.subarray(PREFIX_BYTES)), 0);
  return bytes;
}

function lengthOf(bytes: Buffer): number {
  return PREFIX_BYTES + (bytes.length < PREFIX_BYTES ? 0 : bytes.readUInt32LE(4));
}

/** Undefined if the bytes are not a whole head. */
export function decodeHead(bytes: Buffer): Head | undefined {
  const end = lengthOf(bytes);
  if (end === PREFIX_BYTES || end > bytes.length) return undefined;
  const json = bytes.subarray(PREFIX_BYTES, end);
  return crc32(json) === bytes.readUInt32LE(0) ? (JSON.parse(json.toString()) as Head) : undefined;
}

/** The head in a file's state folder. It is overwritten in place, so one that fails its check is read again. */
export async function readHead(disk: Disk, folder: string): Promise<Head | "none" | "damaged"> {
  const handle = await unless(disk.open(`${folder}/${HEAD}`, "read"), "ENOENT");
  if (!handle) return "none";
  return closing(handle, async () => {
    for (let before: Buffer | undefined; ; ) {
      let bytes = await readAt(handle, 0, USUAL_BYTES);
      if (lengthOf(bytes) > USUAL_BYTES) bytes = await readAt(handle, 0, Math.min(lengthOf(bytes), MOST_BYTES));
      const head = decodeHead(bytes);
      if (head) return head;
      if (before?.equals(bytes)) return "damaged";
      before = bytes;
    }
  });
}
