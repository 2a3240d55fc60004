/**
 * The time from a write to its arrival at each follower: `node --import tsx test/bench/follow-latency.ts`.
 * The writer and the followers share this process, and so one clock. One 100-byte append is on its way at a time.
 */
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { connect, type Files, open } from "@untorn/client";
import { spawnServer } from "../support/cli.ts";

const RECORD = `${"x".repeat(99)}\n`;
const WARM_UP_APPENDS = 20;
const APPENDS = 300;
const PAUSE_MS = 5;

function percentiles(samples: number[]): string {
  samples.sort((one, other) => one - other);
  return [0.5, 0.99].map((share) => samples[Math.floor(samples.length * share)]?.toFixed(1)).join(" / ");
}

async function measure(writer: Files, reader: Files, path: string, count: number) {
  const followers = Array.from({ length: count }, () => reader.follow(path, { as: "lines" }));
  await Promise.all(followers.map(({ started }) => started));
  const loops = followers.map((follower) => follower[Symbol.asyncIterator]());
  const fromCall: number[] = [];
  const fromReceipt: number[] = [];
  for (let round = -WARM_UP_APPENDS; round < APPENDS; round++) {
    const arrivals = Promise.all(loops.map((loop) => loop.next().then(() => performance.now())));
    await delay(PAUSE_MS);
    const calledAt = performance.now();
    await writer.append(path, RECORD);
    const receiptAt = performance.now();
    for (const at of await arrivals) {
      if (round < 0) break;
      fromCall.push(at - calledAt);
      // A follower can hear of a write before its writer does.
      fromReceipt.push(Math.max(0, at - receiptAt));
    }
  }
  await Promise.all(followers.map((follower) => follower.close()));
  return { "from the receipt, ms (p50 / p99)": percentiles(fromReceipt), "from the call": percentiles(fromCall) };
}

const root = await mkdtemp(join(tmpdir(), "untorn-follow-latency-"));
const server = await spawnServer({ root });
const [local, remote] = await Promise.all([open(root), connect(server.url)]);
const rows: Record<string, object> = {};
try {
  for (const count of [1, 1000]) {
    rows[`embedded, ${count}`] = await measure(local, local, `embedded-${count}`, count);
    rows[`through untorn serve, ${count}`] = await measure(local, remote, `served-${count}`, count);
  }
} finally {
  await Promise.all([local.close(), remote.close()]);
  await server.stop();
  await rm(root, { recursive: true, force: true });
}
console.table(rows);
