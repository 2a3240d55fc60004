import { createHash } from "node:crypto";
import { crc32 } from "node:zlib";
import { type Handle, readAt, type Stat } from "@untorn/disk";
import { etagOf } from "@untorn/protocol";

/** How many bytes before a place are checksummed to recognise it. */
export const TAIL_BYTES = 1024;

/** What is known of a file's bytes: enough to tell whether they are still the ones on disk. */
export interface Fingerprint {
  readonly generation: string;
  readonly size: number;
  /** CRC-32 of the last `TAIL_BYTES`. */
  readonly tail: number;
  readonly inode: string;
  readonly mtimeNs: string;
  readonly modifiedAt: number;
  /** Another program made this version. Tells it, in the etag, from others that were never adopted. */
  readonly outside?: string;
  /** The times that fenced owners will stamp on the file if they wake up and repeat their last append. */
  readonly echoes?: readonly number[];
  /** It was changed in place since, so such a late append would damage it. It is copied before it is extended. */
  readonly unsafe?: boolean;
}

export interface FileState {
  readonly version: number;
  /** Absent if the file does not exist. */
  readonly content?: Fingerprint;
  /** When it was removed, or found to be gone. */
  readonly removedAt?: number;
}

export const neverWritten: FileState = { version: 0 };

export function etagOfContent(
  { generation, outside }: Pick<Fingerprint, "generation" | "outside">,
  version: number,
): string {
  return outside === undefined ? etagOf(generation, version) : `"${generation}-${version}-${outside}"`;
}

/** The checksum of the bytes just before `offset`. */
export async function tailAt(handle: Handle, offset: number): Promise<number> {
  const length = Math.min(offset, TAIL_BYTES);
  return crc32(await readAt(handle, offset - length, length));
}

export function identityOf(stat: Stat): Pick<Fingerprint, "inode" | "mtimeNs"> {
  return { inode: String(stat.inode), mtimeNs: String(stat.mtimeNs) };
}

function hasItsTime(content: Fingerprint, stat: Stat): boolean {
  if (String(stat.mtimeNs) === content.mtimeNs) return true;
  return content.echoes?.some((ms) => stat.mtimeNs / 1000n === BigInt(ms) * 1000n) ?? false;
}

/** The quick test, which reads no byte. */
export function isUnchanged(content: Fingerprint, stat: Stat): boolean {
  return stat.size === content.size && String(stat.inode) === content.inode && hasItsTime(content, stat);
}

function digest(...parts: unknown[]): string {
  return createHash("sha256").update(parts.join()).digest("hex").slice(0, 20);
}

/**
 * The state of a file that is found on disk, given what was last known of it. Readers and owners both use this, so
 * a version that another program made has the same number and etag before and after it is adopted.
 */
export async function stateOnDisk(known: FileState, handle: Handle, stat: Stat): Promise<FileState> {
  const old = known.content;
  if (old && isUnchanged(old, stat)) return known;
  const { size } = stat;
  const identity = identityOf(stat);
  const tail = await tailAt(handle, size);
  // A root that was copied with its times has other inodes and the same files.
  if (old?.size === size && old.tail === tail && hasItsTime(old, stat)) {
    return { version: known.version, content: { ...old, ...identity } };
  }
  const version = known.version === 0 && !old ? 0 : known.version + 1;
  const inPlace = old?.inode === identity.inode;
  const grew = inPlace && size > old.size && (await tailAt(handle, old.size)) === old.tail;
  const content: Fingerprint = {
    generation: grew ? old.generation : digest(version, stat.inode, stat.birthNs),
    size,
    tail,
    ...identity,
    modifiedAt: Number(stat.mtimeNs / 1_000_000n),
    outside: digest(size, stat.mtimeNs, tail).slice(0, 12),
    ...(inPlace && old.echoes && { echoes: old.echoes, unsafe: old.unsafe || !grew }),
  };
  return { version, content };
}
