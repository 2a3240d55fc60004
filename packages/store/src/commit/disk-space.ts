import { fileError } from "@untorn/protocol";
import type { Root } from "../root.ts";
import { TickCache } from "./tick-cache.ts";

/** Left free by every write that adds bytes, so that takeovers, refusals and removes still work. */
const SPARE_BYTES = 1024 * 1024;
/** With less than this free, nothing is kept or set aside that could be given back to the disk. */
const LOW_BYTES = 16 * 1024 * 1024;

/** Counts what the writes in hand will need. Each would otherwise see the same free space, and all would go ahead. */
export class DiskSpace {
  /** As of the last look. */
  freeBytes = Infinity;
  #claimedBytes = 0;
  readonly #root: Root;
  readonly #looks = new TickCache<void>();

  constructor(root: Root) {
    this.#root = root;
  }

  get isLow(): boolean {
    return this.freeBytes < LOW_BYTES;
  }

  look(): Promise<void> {
    return this.#looks.get(this.#root.state, this.#lookNow);
  }

  tryClaim(bytes: number): boolean {
    if (this.#claimedBytes + bytes + SPARE_BYTES > this.freeBytes) return false;
    this.#claimedBytes += bytes;
    return true;
  }

  claim(path: string, bytes: number): void {
    if (this.tryClaim(bytes)) return;
    const left = Math.max(this.freeBytes - this.#claimedBytes, 0);
    const problem = `the write needs ${bytes + SPARE_BYTES} free bytes, and the disk has ${left}. Free some space, or remove files.`;
    throw fileError("DISK_FULL", path, problem);
  }

  /** The bytes have been written, or never will be. They count as used until the next look. */
  release(bytes: number): void {
    this.#claimedBytes -= bytes;
    this.freeBytes -= bytes;
  }

  readonly #lookNow = async (path: string): Promise<void> => {
    this.freeBytes = await this.#root.disk.freeBytes(path);
  };
}
