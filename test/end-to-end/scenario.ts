import { existsSync, readdirSync, readFileSync } from "node:fs";
import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { connect, type Files, open } from "@untorn/client";
import { hasCode } from "@untorn/protocol";
import { killSpawned, type Running, spawnServer, spawnWorker } from "../support/cli.ts";
import { bundleProgram } from "../support/program-bundle.ts";
import { startRedis, type TestRedis } from "../support/redis.ts";
import { auditLogs, auditSightings, type Sighting, sha256 } from "./audit.ts";
import { Producers } from "./producers.ts";
import { LINES_EACH, LOGS, logOf, PRODUCERS, STATE } from "./workload.ts";

export interface Report {
  readonly lines: number;
  readonly rewrites: number;
  readonly reads: number;
  readonly snapshots: number;
  /** How many files the killed and the paused process owned at that moment. */
  readonly ownedByKilled: number;
  readonly ownedByPaused: number;
}

const GIVE_UP_MS = 90_000;

async function until(what: string, holds: () => boolean): Promise<void> {
  for (const giveUpAt = Date.now() + GIVE_UP_MS; !holds(); await setTimeout(5)) {
    if (Date.now() > giveUpAt) throw new Error(`Gave up waiting until ${what}.`);
  }
}

/** The staging folders in the state folders of the files whose turn a process holds: its right to write them. */
function rightsOf(root: string, { pid }: Running): string[] {
  const list = (folder: string): string[] => {
    try {
      return readdirSync(folder).map((name) => join(folder, name));
    } catch {
      return [];
    }
  };
  return list(join(root, ".untorn/files"))
    .flatMap(list)
    .filter((folder) => list(join(folder, "turn")).some((name) => name.includes("/hold-") && name.endsWith(`.${pid}`)))
    .flatMap((folder) => list(folder).filter((name) => name.includes("/staging-")));
}

/** A signal takes a moment to arrive. Where there is no /proc to ask, it is taken to have. */
function isStopped({ pid }: Running): boolean {
  return !existsSync("/proc/self") || / T /.test(readFileSync(`/proc/${pid}/stat`, "latin1"));
}

/** Stops one of `candidates` at a moment when it owns files and writes are on their way. */
async function stopAnOwner(root: string, producers: Producers, candidates: readonly Running[]) {
  for (let tries = 0; producers.allowed < LINES_EACH - 500; tries++) {
    const before = producers.count;
    producers.allow(producers.allowed + 100);
    await until("writes are flowing", () => producers.count > before);
    const victim = candidates[tries % candidates.length] as Running;
    victim.pause();
    await until("it has stopped", () => isStopped(victim));
    const rights = rightsOf(root, victim);
    if (rights.length > 0) return { victim, rights };
    victim.resume();
  }
  throw new Error("No process was ever found owning a file.");
}

/** Reads and snapshots without a pause, and notes what it is shown. */
function observe(root: string, files: Files, producers: Producers) {
  const seen = { sightings: [] as Sighting[], reads: 0, snapshots: 0, isOver: false };
  async function poll(): Promise<void> {
    for (let turn = 0; !seen.isOver; turn++, await setTimeout(5)) {
      const path = turn % 3 === 0 ? STATE : logOf(turn % LOGS);
      const atLeast = producers.newest().get(path) ?? 0;
      const read = await files.read(path).catch((error: unknown) => {
        if (!hasCode(error, "NOT_FOUND") || atLeast > 0) throw error;
      });
      if (!read) continue;
      seen.sightings.push({ path, version: read.version, sha256: sha256(read.bytes), atLeast });
      seen.reads++;
    }
  }
  async function snapshot(): Promise<void> {
    for (; !seen.isOver; await setTimeout(500)) {
      const newest = producers.newest();
      const { name, files: listed } = await files.snapshot();
      for (const path of new Set([...newest.keys(), ...listed.map((file) => file.path)])) {
        const bytes = readFileSync(join(root, ".untorn/snapshots", name, "files", path));
        const version = listed.find((file) => file.path === path)?.version ?? -1;
        seen.sightings.push({ path, version, sha256: sha256(bytes), atLeast: newest.get(path) ?? 0 });
      }
      seen.snapshots++;
    }
  }
  const ended = Promise.all([poll(), snapshot()]);
  ended.catch(() => {});
  return { seen, ended };
}

async function run(
  root: string,
  program: string,
  redis: TestRedis | undefined,
  say: (step: string) => void,
): Promise<Report> {
  const [api, ...workers] = redis
    ? await Promise.all([
        spawnServer({ root, redis: redis.url }),
        ...[1, 2, 3].map(() => spawnWorker({ root, redis: redis.url })),
      ])
    : [];
  const addresses = redis && api ? [redis.url, redis.url, api.url, api.url] : Array<string>(PRODUCERS).fill(root);
  const producers = new Producers(program, addresses);
  const owners = redis ? workers : producers.processes;
  const kind = redis ? "worker" : "producer";
  say(
    redis
      ? "Started Redis, three workers, the API and four producers."
      : "Started four producers that open the root themselves.",
  );

  const files = await (api ? connect(api.url) : open(root));
  const { seen, ended } = observe(root, files, producers);
  try {
    producers.allow(500);
    await until("the first lines are in", () => producers.count >= 500 * PRODUCERS);

    const killed = await stopAnOwner(root, producers, owners);
    await killed.victim.kill();
    say(`Killed a ${kind} that owned ${killed.rights.length} of the files.`);
    const survivors = owners.filter((owner) => owner !== killed.victim);
    if (!redis) producers.replace(killed.victim);
    producers.allow(producers.allowed + 500);
    await until("its files have moved", () => producers.count >= producers.allowed * PRODUCERS);

    const paused = await stopAnOwner(root, producers, survivors);
    say(`Paused another ${kind} that owned ${paused.rights.length}.`);
    producers.allow(producers.allowed + 400);
    await until("it is fenced", () => !paused.rights.some(existsSync));
    paused.victim.resume();
    say("Others took its files over. Resumed it.");

    await producers.finish();
    seen.isOver = true;
    await ended;
    const { receipts } = producers;
    auditSightings(root, receipts, seen.sightings);
    return {
      lines: auditLogs(root, receipts),
      rewrites: receipts.filter((receipt) => receipt.path === STATE).length,
      reads: seen.reads,
      snapshots: seen.snapshots,
      ownedByKilled: killed.rights.length,
      ownedByPaused: paused.rights.length,
    };
  } finally {
    seen.isOver = true;
    await files.close();
  }
}

/** Real processes write, read and take snapshots while one is killed and one is paused. Throws if a promise is broken. */
export async function runScenario(mode: "fleet" | "embedded", say: (step: string) => void = () => {}): Promise<Report> {
  const root = await realpath(await mkdtemp(join(tmpdir(), "untorn-run-")));
  const redis = mode === "fleet" ? await startRedis() : undefined;
  const producer = await bundleProgram("test/end-to-end/producer.ts");
  try {
    return await run(root, producer.file, redis, say);
  } finally {
    await killSpawned();
    producer.remove();
    await redis?.stop();
    await rm(root, { recursive: true, force: true });
  }
}
