import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { Running, runCli, spawnServer, spawnWorker } from "../support/cli.ts";
import { startRedis } from "../support/redis.ts";
import { contest, figure, inFolder, report, timed } from "./contest.ts";
import { residentOf } from "./resident.ts";

const IDLE_SECONDS = 20;
const TICKS_A_SECOND = 100;

async function startUp(root: string): Promise<void> {
  const results = await contest(
    {
      ours: () => timed(async () => assert.equal((await runCli(["append", "log", "x", "--root", root])).code, 0)),
      node: () => timed(() => new Running(process.execPath, ["--eval", ""], { input: "" }).ended),
    },
    21,
  );
  report("`untorn append`, from start to exit, ms", results.ours, "Node with no program", results.node);
}

function cpuTicksOf({ pid }: Running): number {
  const fields = readFileSync(`/proc/${pid}/stat`, "latin1").split(") ")[1]?.split(" ") ?? [];
  return Number(fields[11]) + Number(fields[12]);
}

async function idle(root: string): Promise<void> {
  const redis = await startRedis();
  try {
    const processes = {
      worker: await spawnWorker({ root, redis: redis.url }),
      server: await spawnServer({ root }),
      "server of a fleet": await spawnServer({ root, redis: redis.url }),
    };
    for (const { url } of [processes.server, processes["server of a fleet"]]) {
      assert.ok((await fetch(`${url}/v1/files/log`, { method: "POST", body: "x" })).ok);
    }
    await setTimeout(10_000);
    const before = Object.values(processes).map(cpuTicksOf);
    await setTimeout(IDLE_SECONDS * 1000);
    for (const [index, [name, running]] of Object.entries(processes).entries()) {
      const megabytes = residentOf(running.pid).now / 1e6;
      const share = (cpuTicksOf(running) - (before[index] ?? 0)) / TICKS_A_SECOND / IDLE_SECONDS;
      report(`an idle ${name}`, `${figure(megabytes)} MB, ${(100 * share).toFixed(1)}% of a core`);
    }
  } finally {
    await redis.stop();
  }
}

export const footprintBenchmarks = { "start-up": () => inFolder(startUp), idle: () => inFolder(idle) };
