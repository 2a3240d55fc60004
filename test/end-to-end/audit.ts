import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { type Acknowledged, lineOf, linesByLog, PRODUCERS, STATE, stateOf } from "./workload.ts";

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
  const logs = new Map<string, Buffer>();
  for (const [path, wanted] of linesByLog()) {
    const bytes = readFileSync(join(root, path));
    logs.set(path, bytes);
    const counts = Array<number>(PRODUCERS).fill(0);
    for (const text of bytes.toString().split(/(?<=\n)/)) {
      const producer = Number.parseInt(text, 10);
      const count = counts[producer] ?? 0;
      const line = wanted[count] ?? -1;
      assert.ok(line >= 0, `${path} has "${text.slice(0, 20)}" after that producer's last line`);
      assert.ok(text === lineOf(producer, line), `${path} has "${text.slice(0, 20)}" where line ${line} belongs`);
      counts[producer] = count + 1;
      lines++;
    }
    assert.deepEqual(counts, Array(PRODUCERS).fill(wanted.length), `${path} lacks its last lines`);
  }
  for (const { path, producer, line, offset, size } of receipts.filter((receipt) => receipt.path !== STATE)) {
    const found = logs.get(path)?.toString("utf8", offset, size);
    assert.ok(found === lineOf(producer, line), `line ${line} is not in ${path} where its receipt says`);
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
