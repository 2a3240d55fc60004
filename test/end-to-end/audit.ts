import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Acknowledged, LINES_EACH, LOGS, lineOf, logOf, PRODUCERS, STATE, stateOf } from "./workload.ts";

/** A version as a reader, or a snapshot, showed it. */
export interface Sighting {
  readonly path: string;
  readonly version: number;
  readonly sha256: string;
  /** The highest version that had a receipt before the read began. */
  readonly atLeast: number;
}

export function sha256(bytes: Uint8Array | string): string {
  return createHash("sha256").update(bytes).digest("hex");
}

/** The files on disk hold every line once, in its producer's order, at the place that its receipt gave. */
export function auditLogs(root: string, receipts: readonly Acknowledged[]): number {
  let lines = 0;
  for (let log = 0; log < LOGS; log++) {
    const path = logOf(log);
    const bytes = readFileSync(join(root, path));
    const next = Array.from({ length: PRODUCERS }, () => log);
    for (const text of bytes.toString().split(/(?<=\n)/)) {
      const producer = Number.parseInt(text, 10);
      const line = next[producer] ?? -1;
      assert.ok(text === lineOf(producer, line), `${path} has "${text.slice(0, 20)}" where line ${line} belongs`);
      next[producer] = line + LOGS;
      lines++;
    }
    assert.deepEqual(next, Array(PRODUCERS).fill(log + LINES_EACH), `${path} lacks its last lines`);
    for (const { producer, line, offset, size } of receipts.filter((receipt) => receipt.path === path)) {
      assert.ok(
        bytes.toString("utf8", offset, size) === lineOf(producer, line),
        `line ${line} is not where its receipt says`,
      );
    }
  }
  return lines;
}

/** Each sighting is exactly a version that some write got a receipt for, and none is older than an earlier receipt. */
export function auditSightings(root: string, receipts: readonly Acknowledged[], sightings: readonly Sighting[]): void {
  const byVersion = new Map(receipts.map((receipt) => [`${receipt.path}@${receipt.version}`, receipt]));
  const files = new Map(receipts.map(({ path }) => [path, undefined as Buffer | undefined]));
  for (const path of files.keys()) files.set(path, readFileSync(join(root, path)));
  for (const { path, version, sha256: seen, atLeast } of sightings) {
    const receipt = byVersion.get(`${path}@${version}`);
    assert.ok(receipt, `${path} was shown at version ${version}, which no write made`);
    const whole = path === STATE ? stateOf(receipt.producer, receipt.line) : files.get(path)?.subarray(0, receipt.size);
    assert.equal(seen, sha256(whole ?? ""), `${path} was shown with other bytes than those of version ${version}`);
    assert.ok(version >= atLeast, `${path} was shown at version ${version} after the receipt for ${atLeast}`);
  }
}
