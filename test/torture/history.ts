import { createHash } from "node:crypto";
import type { ErrorCode } from "@untorn/protocol";

/*
 * Every write of the torture run adds one unique line to the end of its file, whether by an append, an edit or a
 * rewrite. So version N of a file is its first N lines, and the final file spells out the order of all its writes.
 */

export type Call =
  | {
      readonly kind: "write";
      readonly how: string;
      /** Names the line. Two calls with one id are tries of one write, under one key. */
      readonly id: string;
      /** The version that a conditional write must directly follow. */
      readonly after?: number;
      /** Its place in its client's order, where it has one. */
      readonly sequence?: number;
    }
  | { readonly kind: "read"; readonly how: string };

export type Result =
  | { readonly kind: "receipt"; readonly version: number; readonly size: number }
  /** A missing file is version 0, with no bytes. */
  | { readonly kind: "seen"; readonly version: number; readonly sha256: string }
  | { readonly kind: "error"; readonly code: ErrorCode; readonly mayApply: boolean; readonly message: string };

/** What a producer prints: `Began` before it calls, and `Finished` after. Times are of the machine's steady clock. */
export interface Began {
  readonly n: number;
  readonly path: string;
  readonly start: number;
  readonly call: Call;
}

export interface Finished {
  readonly n: number;
  readonly end: number;
  readonly result: Result;
}

/** With no result if its process was killed first. */
export type Operation = Omit<Began, "n"> & { readonly client: string; readonly end: number; readonly result?: Result };

export function steadyMs(): number {
  return Number(process.hrtime.bigint() / 1000n) / 1000;
}

export function sha256(content: string | Uint8Array): string {
  return createHash("sha256").update(content).digest("hex");
}

/** Of many lengths, and now and then longer than a page, so that records straddle sectors and pages. */
export function lineOf(id: string): string {
  const digest = sha256(id);
  const pick = Number.parseInt(digest.slice(0, 4), 16);
  return `${id} ${"".padEnd(pick % 50 === 0 ? 5000 : pick % 200, digest)}\n`;
}

export function parseHistory(client: string, printed: string): Operation[] {
  const operations = new Map<number, Operation>();
  // The last line is empty, or was cut short by a kill.
  for (const line of printed.split("\n").slice(0, -1)) {
    const { n, ...event } = JSON.parse(line) as Began | Finished;
    if ("call" in event) operations.set(n, { ...event, client, end: Number.POSITIVE_INFINITY });
    else operations.set(n, { ...(operations.get(n) as Operation), ...event });
  }
  return [...operations.values()];
}
