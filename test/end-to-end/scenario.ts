import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect, open } from "@untorn/client";
import { killSpawned, spawnServer, spawnWorker } from "../support/cli.ts";
import { bundleProgram } from "../support/program-bundle.ts";
import { startRedis, type TestRedis } from "../support/redis.ts";
import { until } from "../support/until.ts";
import { auditLogs, auditSightings } from "./audit.ts";
import { killOne, pauseOne, type Scene } from "./faults.ts";
import { Observer } from "./observer.ts";
import { Producers } from "./producers.ts";
import { PRODUCERS, STATE } from "./workload.ts";

const FIRST_LINES = 500;

export interface Report {
  readonly lines: number;
  readonly files: number;
  readonly rewrites: number;
  readonly reads: number;
  readonly snapshots: number;
}

function startEmbedded(root: string, program: string) {
  const producers = new Producers(program, Array<string>(PRODUCERS).fill(root));
  const scene: Scene = {
    root,
    producers,
    writers: producers.processes,
    replace: async (dead) => producers.replace(dead),
  };
  return { scene, newClient: () => open(root) };
}

async function startFleet(root: string, program: string, redis: string) {
  const newWorker = () => spawnWorker({ root, redis });
  const [api, ...workers] = await Promise.all([spawnServer({ root, redis }), newWorker(), newWorker()]);
  const scene: Scene = {
    root,
    producers: new Producers(program, [redis, redis, api.url, api.url]),
    writers: workers,
    async replace(dead) {
      workers[workers.indexOf(dead)] = await newWorker();
    },
  };
  return { scene, newClient: () => connect(api.url) };
}

async function run(
  root: string,
  program: string,
  redis: TestRedis | undefined,
  say: (step: string) => void,
): Promise<Report> {
  const { scene, newClient } = redis ? await startFleet(root, program, redis.url) : startEmbedded(root, program);
  const { producers } = scene;
  const kind = redis ? "worker" : "producer";
  say(
    redis
      ? "Started Redis, two workers, the API and four producers."
      : "Started four producers that open the root themselves.",
  );

  const observer = new Observer(root, newClient, producers);
  try {
    producers.allowMore(FIRST_LINES);
    await until("the first lines are in", () => producers.haveCaughtUp());
    await killOne(scene, "owner");
    say(`Killed the ${kind} that owned the root, and started another.`);
    await pauseOne(scene, "owner");
    say("Paused the next owner until it was fenced and the others had gone on. Resumed it.");
    await killOne(scene, "other");
    say(`Killed a ${kind} that was not the owner, and started another.`);
    await pauseOne(scene, "other");
    say(`Paused a ${kind} that was not the owner until the others had gone on. Resumed it.`);
    await producers.finish();
  } catch (error) {
    // Not awaited: its calls may be waiting for the very process that is stuck.
    observer.stop().catch(() => {});
    throw error;
  }
  await observer.stop();

  const { receipts } = producers;
  auditSightings(root, receipts, observer.sightings);
  const appends = receipts.filter((receipt) => receipt.path !== STATE);
  return {
    lines: auditLogs(root, receipts),
    files: new Set(appends.map(({ path }) => path)).size,
    rewrites: receipts.length - appends.length,
    reads: observer.reads,
    snapshots: observer.snapshots,
  };
}

/** Real processes write, read and take snapshots through kills and pauses. Throws if a promise is broken. */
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
