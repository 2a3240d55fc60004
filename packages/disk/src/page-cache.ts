import { readFileSync, readlinkSync, statSync } from "node:fs";
import { uptime } from "node:os";
import { basename } from "node:path";

/** Says which page cache holds a filesystem's unsynced writes. */
export interface CacheId {
  /** Differs after every start of the machine. */
  readonly boot: string;
  /** Differs after every mount of the filesystem. Absent where the system does not tell mounts apart. */
  readonly mount?: string;
}

/** A start that is worked out from the uptime wobbles by a second, and with the clock. */
const BOOT_TIME_STEP_MS = 30_000;
/** Linux gives each mount of these a new folder in sysfs, with an inode number that is not used again. */
const FILESYSTEMS_IN_SYSFS = ["ext4", "xfs", "f2fs"];

let bootId: string | undefined;

function thisBoot(): string {
  try {
    bootId ??= readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
    return bootId;
  } catch {
    // Two readings of one boot may then differ, which errs towards a cache that was lost.
    return String(Math.round((Date.now() - uptime() * 1000) / BOOT_TIME_STEP_MS));
  }
}

function mountOf(device: bigint): string | undefined {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & ~0xfffn);
  const minor = (device & 0xffn) | ((device >> 12n) & 0xffffff00n);
  try {
    const name = basename(readlinkSync(`/sys/dev/block/${major}:${minor}`));
    for (const type of FILESYSTEMS_IN_SYSFS) {
      const found = statSync(`/sys/fs/${type}/${name}`, { bigint: true, throwIfNoEntry: false });
      if (found) return String(found.ino);
    }
  } catch {
    // There is no sysfs, or the filesystem has no block device of its own.
  }
  return undefined;
}

/** Of the local filesystem on `device`. */
export function cacheIdOf(device: bigint): CacheId {
  return { boot: thisBoot(), mount: mountOf(device) };
}
