import type { Listing } from "../chain/listing.ts";
import { SCAN } from "../timings.ts";
import type { Scanner } from "./scanner.ts";

/** Scans beside the points, for changes that made no event. It rests in proportion to a scan's length, so a large root costs no larger share. */
export class ScanSchedule {
  readonly #scanner: Scanner;
  readonly #leastPauseMs: number;
  #scanning: Promise<void> | undefined;
  /** By `performance.now`. */
  #dueAt = Infinity;

  constructor(scanner: Scanner, isShared: boolean) {
    this.#scanner = scanner;
    // No event comes of another host's change.
    this.#leastPauseMs = isShared ? 0 : SCAN.leastPauseMs;
  }

  scanIfDue(listing: Listing | undefined): void {
    if (this.#scanning || !listing || performance.now() < this.#dueAt) return;
    const startedAt = performance.now();
    this.#scanning = this.#scanner.scan(listing).finally(() => {
      this.#scanning = undefined;
      this.noteScan(startedAt);
    });
  }

  /** For a scan that has just ended. */
  noteScan(startedAt: number): void {
    const now = performance.now();
    this.#dueAt = now + Math.max(this.#leastPauseMs, Math.min(SCAN.pauseFactor * (now - startedAt), SCAN.mostPauseMs));
  }

  async settle(): Promise<void> {
    await this.#scanning;
  }
}
