import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { killSpawned, spawnServer, spawnWorker } from "../support/cli.ts";
import { startRedis, type TestRedis } from "../support/redis.ts";
import { contest, figure, inFolder, ROUNDS, report, SECONDS } from "./contest.ts";
import { requirePeer } from "./peers.ts";
import type { Load, Tally } from "./programs/writer.ts";
import { startProgram } from "./programs.ts";

export const RECORD = `${"x".repeat(99)}\n`;
const STATE = JSON.stringify({ count: 0, items: Array.from({ length: 100 }, (_, id) => ({ id, on: true })) }).padEnd(
  2048,
);
/** For the compiler, and for the first write to each file. */
const WARM_UP_MS = 3000;
/** Several workers also have files to share out, and each has the same code to compile. */
const WORKERS_WARM_UP_MS = 12_000;
const WORKERS_ROUNDS = Math.min(ROUNDS, 3);

interface Shape {
  readonly processes: number;
  readonly inFlight: number;
  readonly files?: number;
  readonly workers?: number;
  readonly warmUpMs?: number;
}

/** Every write that was answered is in the files, whole, and no other. */
function check(root: string, contender: Load["contender"], total: number): void {
  const first = join(root, "0");
  if (contender === "sqlite") {
    const database = requirePeer("better-sqlite3")(join(root, "records.db"));
    assert.equal(database.prepare("SELECT count(*) FROM records WHERE text = ?").pluck().get(RECORD), total);
    database.close();
  } else if (/update/i.test(contender)) assert.equal(JSON.parse(readFileSync(first, "utf8")).count, total);
  else if (/rewrite/i.test(contender)) assert.equal(readFileSync(first, "utf8"), STATE);
  else {
    const files = readdirSync(root).filter((name) => /^\d+$/.test(name));
    const all = Buffer.concat(files.map((name) => readFileSync(join(root, name))));
    assert.ok(all.equals(Buffer.alloc(total * RECORD.length, RECORD)), `${contender} lost or tore records`);
  }
}

interface Run {
  readonly perSecond: number;
  readonly longestMs: number;
  /** Redis's processor time for each write. */
  readonly redisMicros: number;
}

async function cpuSecondsOf(redis: TestRedis | undefined): Promise<number> {
  const info = String(await redis?.call("INFO", "cpu"));
  return [...info.matchAll(/^used_cpu_(?:sys|user):([\d.]+)/gm)].reduce((sum, match) => sum + Number(match[1]), 0);
}

/** One run, on a new root with new processes. `pick` chooses its figure. */
function run(
  contender: Load["contender"],
  { processes, inFlight, files = 1, workers = 1, warmUpMs = WARM_UP_MS }: Shape,
  pick = (result: Run): number => result.perSecond,
) {
  return () =>
    inFolder(async (root) => {
      const redis = contender === "fleet" || contender === "bullmq" ? await startRedis() : undefined;
      try {
        const url = redis?.url ?? (contender === "http" ? (await spawnServer({ root })).url : "");
        for (let count = 0; redis && count < workers; count++) {
          await (contender === "fleet" ? spawnWorker({ root, redis: url }) : startProgram("job-worker", { root, url }));
        }
        const text = /rewrite/i.test(contender) ? STATE : RECORD;
        if (/update/i.test(contender)) writeFileSync(join(root, "0"), STATE);
        const writers = [];
        for (let index = 0; index < processes; index++) {
          writers.push(
            await startProgram("writer", { contender, root, url, text, inFlight, files, index } satisfies Load),
          );
        }
        const from = Date.now() + warmUpMs;
        for (const writer of writers) writer.stdin.write(JSON.stringify({ from, to: from + SECONDS * 1000 }));
        const tallies: Tally[] = [];
        for (const writer of writers) tallies.push(JSON.parse((await writer.printed(/^\{.*\}\n/m))[0]));
        const written = tallies.reduce((sum, { total }) => sum + total, 0);
        check(root, contender, written);
        return pick({
          perSecond: tallies.reduce((sum, { measured }) => sum + measured, 0) / SECONDS,
          longestMs: Math.max(...tallies.map(({ longestMs }) => longestMs)),
          redisMicros: ((await cpuSecondsOf(redis)) * 1e6) / written,
        });
      } finally {
        await killSpawned();
        await redis?.stop();
      }
    });
}

const peerNames = {
  lockfile: "proper-lockfile, append, fdatasync",
  batchedLockfile: "the same, batched by hand",
  uncoordinated: "batched write and fdatasync, no coordination",
  sqlite: "SQLite WAL, `synchronous=FULL`",
  bullmq: "BullMQ, a job a write, with proper-lockfile",
  lockedUpdate: "proper-lockfile, write-file-atomic, folder sync",
  lockedRewrite: "proper-lockfile, write-file-atomic, folder sync",
};

async function against(
  work: string,
  ours: Load["contender"],
  shape: Shape,
  peers: (keyof typeof peerNames)[],
): Promise<void> {
  const waits: number[] = [];
  const theirs = Object.fromEntries(
    (process.env.BENCH_PEERS === "0" ? [] : peers).map((peer) => [peer, run(peer, shape)]),
  );
  const notingWait = ({ perSecond, longestMs }: Run): number => {
    waits.push(longestMs);
    return perSecond;
  };
  const results = await contest<string>({ ours: run(ours, shape, notingWait), ...theirs });
  const title = `${work}, ${shape.processes}×${shape.inFlight}`;
  const figures = results.ours ?? "";
  if (Object.keys(theirs).length === 0) report(`${title}, a second`, figures);
  for (const peer of Object.keys(theirs))
    report(`${title}, a second`, figures, peerNames[peer as keyof typeof peerNames], results[peer]);
  if (shape.processes > 1) report(`${title}, longest wait`, `${figure(Math.max(...waits))} ms`);
}

const alone = { processes: 1, inFlight: 1 };
const crowd = { processes: 4, inFlight: 64 };

export const writeBenchmarks = {
  "embedded-1x1": () => against("embedded appends", "embedded", alone, ["lockfile", "sqlite"]),
  "embedded-1x256": () =>
    against("embedded appends", "embedded", { processes: 1, inFlight: 256 }, [
      "lockfile",
      "batchedLockfile",
      "uncoordinated",
    ]),
  "embedded-4x64": () => against("embedded appends", "embedded", crowd, ["lockfile", "batchedLockfile", "sqlite"]),
  "embedded-20": () => against("embedded appends over 20 files", "embedded", { ...crowd, files: 20 }, ["lockfile"]),
  "fleet-1x1": () => against("fleet appends", "fleet", alone, ["bullmq"]),
  "fleet-4x64": () => against("fleet appends", "fleet", crowd, ["bullmq"]),
  "fleet-200": () => against("fleet appends over 200 files", "fleet", { ...crowd, files: 200 }, ["bullmq"]),
  update: () => against("`update` of 2 KB", "update", { processes: 4, inFlight: 16 }, ["lockedUpdate"]),
  rewrite: () => against("rewrites of 2 KB", "rewrite", alone, ["lockedRewrite"]),
  async http() {
    for (const shape of [alone, crowd]) await against("appends through `connect`", "http", shape, []);
  },
  async redis() {
    const cost = (files: number) => run("fleet", { ...crowd, files }, ({ redisMicros }) => redisMicros);
    const results = await contest({ "one file": cost(1), "200 files": cost(200) });
    for (const [files, figures] of Object.entries(results))
      report(`Redis's time for a write to ${files}, 4×64, µs`, figures);
  },
  async workers() {
    for (const files of [1, 200]) {
      const results = await contest<string>(
        Object.fromEntries(
          [1, 2, 4].map((workers) => [
            workers,
            run("fleet", { ...crowd, files, workers, warmUpMs: WORKERS_WARM_UP_MS }),
          ]),
        ),
        WORKERS_ROUNDS,
      );
      for (const [workers, figures] of Object.entries(results)) {
        report(`fleet appends to ${files === 1 ? "one file" : "200 files"}, 4×64, workers: ${workers}`, figures);
      }
    }
  },
};
