// `npm run soak [SECONDS [FILES]]`: a worker, the API and their clients in one process, under a limit of 1,024
// descriptors. It runs a mixed load, then writes to many new files, and fails if anything grows that should not.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { Readable } from "node:stream";
import { setTimeout } from "node:timers/promises";
import { type Files, open } from "@untorn/client";
import { until } from "../support/until.ts";
import { startWay } from "../support/ways-in.ts";

const [seconds = 180, fileCount = 100_000] = process.argv.slice(2).map(Number);
const SAMPLES = 12;
const LANES = 8;
/** Longer than a worker keeps its mark. */
const SETTLE_MS = 3500;
const MOST_IDLE_KEYS = 100;
const LARGE = Buffer.alloc(1_200_000, "large\n");

const way = await startWay("HTTP to a fleet");
const embedded = await open(way.root);
let mostDescriptors = 0;
const descriptors = (): number => readdirSync("/proc/self/fd").length;
const watching = setInterval(() => {
  mostDescriptors = Math.max(mostDescriptors, descriptors());
}, 100);

const rootAtRest = (): Promise<void> =>
  until("the root is at rest", () => readdirSync(`${way.root}/.untorn/owner`).length === 0);

async function sample(withDisk: boolean): Promise<Record<string, number>> {
  // An owner remembers the files that it has yet to sync, and how long that takes depends on the disk.
  await rootAtRest();
  await setTimeout(SETTLE_MS);
  globalThis.gc?.();
  const redisBytes = Number(/used_memory:(\d+)/.exec(String(await way.redis?.call("INFO", "memory")))?.[1]);
  const disk = withDisk && Number.parseInt(execFileSync("du", ["-sk", way.root], { encoding: "utf8" }), 10);
  return {
    heapKiB: Math.round(process.memoryUsage().heapUsed / 1024),
    descriptors: descriptors(),
    redisKiB: Math.round(redisBytes / 1024),
    redisKeys: Number(await way.redis?.call("DBSIZE")),
    ...(disk && { diskKiB: disk }),
  };
}

/** The first third is for caches and histories to fill. The last may exceed the second by a tenth, and a little. */
function assertFlat(title: string, samples: Record<string, number>[]): void {
  console.log(title);
  console.table(samples);
  const slack: Record<string, number> = { heapKiB: 2048, descriptors: 8, redisKiB: 512, redisKeys: 8, diskKiB: 2048 };
  for (const name of Object.keys(samples[0] ?? {})) {
    const [middle = 0, last = 0] = [1, 2].map((third) =>
      Math.max(...samples.slice((third * SAMPLES) / 3, ((third + 1) * SAMPLES) / 3).map((each) => each[name] ?? 0)),
    );
    assert.ok(last <= 1.1 * middle + (slack[name] ?? 0), `${name} grew from ${middle} to ${last}`);
  }
}

/** Leaves the files as large as it found them. Gives the number of writes. */
async function mixedRound(files: Files, lane: number): Promise<number> {
  const [log, state, large] = [`${lane}/log`, `${lane}/state`, `${lane}/large`];
  await files.rewrite(log, "");
  const follower = files.follow(log, { from: "start" });
  await Promise.all(Array.from({ length: 200 }, (_, line) => files.append(log, `${line}\n`)));
  await follower[Symbol.asyncIterator]().next();
  await follower.close();
  await files.edit(log, [{ op: "truncate", keepLastLines: 10 }]);
  await files.update(state, (now) => String((Number(now?.text() ?? 0) + 1) % 10));
  await files.withLease(state, (lease) => lease.rewrite("0"));
  await files.rewrite(state, "refused", { ifMatch: '"none"' }).catch(() => {});
  if (lane === 0) await files.rewrite(large, Readable.from([LARGE]));
  if (lane === 1) await files.snapshot({ include: ["*/state"] });
  return 205;
}

async function soak(): Promise<void> {
  const samples = [];
  let writes = 0;
  while (samples.length < SAMPLES) {
    const endAt = Date.now() + (seconds * 1000) / SAMPLES;
    const run = async (_: unknown, lane: number): Promise<void> => {
      for (let round = 0; Date.now() < endAt; round++) {
        const count = await mixedRound(round % 4 === 0 ? embedded : way.files, lane);
        writes += count;
      }
    };
    await Promise.all(Array.from({ length: LANES }, run));
    samples.push(await sample(true));
  }
  assertFlat(`${writes} mixed writes in ${seconds} s`, samples);
}

async function manyFiles(): Promise<void> {
  const samples = [];
  for (let next = 0; samples.length < SAMPLES; ) {
    const last = ((samples.length + 1) * fileCount) / SAMPLES;
    const run = async (): Promise<void> => {
      while (next < last) await way.files.append(`many/${next % 100}/${next++}`, "x");
    };
    await Promise.all(Array.from({ length: 200 }, run));
    samples.push(await sample(false));
  }
  let listed = 0;
  for await (const { size } of embedded.walk("many/")) listed += size;
  assert.equal(listed, fileCount);
  assertFlat(`${fileCount} new files`, samples);
  // A file that has its receipt has no keys once its worker has let it go.
  const mostKeys = Math.max(...samples.map(({ redisKeys = 0 }) => redisKeys));
  assert.ok(mostKeys < MOST_IDLE_KEYS, `Redis held ${mostKeys} keys with nothing in flight`);
}

try {
  await soak();
  await manyFiles();
  await rootAtRest();
  assert.deepEqual(readdirSync(`${way.root}/.untorn/spool`), []);
  assert.equal(readdirSync(`${way.root}/.untorn/journal`).length, 1, "a root at rest has one journal segment");
  console.log(`Nothing grew. The most descriptors seen open was ${mostDescriptors}.`);
} finally {
  clearInterval(watching);
  await embedded.close();
  await way.stop();
}
