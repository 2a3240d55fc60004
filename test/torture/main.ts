// npm run torture -- [--faults N] [--seed N] [--files N] [--filesystem ext4|xfs|none] [--no-outside]
import { cp, mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { messageOf } from "@untorn/protocol";
import { killSpawned } from "../support/cli.ts";
import { bundleProgram } from "../support/program-bundle.ts";
import { Random } from "../support/random.ts";
import { startManagedRedis } from "../support/redis-failover.ts";
import { Clock } from "./clock.ts";
import type { Site } from "./fleet.ts";
import { keepEvidence, type Round, runRound } from "./round.ts";
import { ScratchDisk } from "./scratch-disk.ts";

const ROUND_WITHIN_MS = 10 * 60_000;
const SHOWN_VIOLATIONS = 5;

const { values } = parseArgs({
  options: {
    faults: { type: "string" },
    seed: { type: "string" },
    files: { type: "string" },
    "no-outside": { type: "boolean" },
    filesystem: { type: "string" },
  },
});
const wanted = Number(values.faults ?? 1);
const seed = Number(values.seed ?? Date.now() % 1_000_000);
const files = Number(values.files ?? 300);
const { filesystem = "ext4" } = values;
if (
  !(wanted > 0) ||
  !(files > 0) ||
  ![seed, files].every(Number.isInteger) ||
  !["ext4", "xfs", "none"].includes(filesystem)
) {
  console.error(
    "Usage: npm run torture -- [--faults N] [--seed N] [--files N] [--filesystem ext4|xfs|none] [--no-outside]",
  );
  process.exit(2);
}

async function scratchDisk(folder: string): Promise<ScratchDisk | undefined> {
  if (filesystem !== "ext4" && filesystem !== "xfs") return undefined;
  try {
    return await ScratchDisk.make(folder, filesystem);
  } catch (error) {
    if (values.filesystem) throw error;
    console.log(`No power cuts and no full disk: they need root, loop devices and xfsprogs (${messageOf(error)}).`);
    return undefined;
  }
}

const counts = new Map<string, number>();

function tally({ faults, operations, bank, log }: Round): void {
  const count = (name: string, times = 1) => counts.set(name, (counts.get(name) ?? 0) + times);
  count("transaction: committed", bank.committed);
  count("transaction: seen whole by readAll or a snapshot", bank.looks);
  count("log: rotated", log.rotations);
  count("log: followed to its end", log.looks);
  for (const { name } of faults) count(`fault: ${name}`);
  for (const { call, result } of operations) {
    const doubt = result?.kind === "error" && result.mayApply ? ", may apply" : "";
    count(
      `${call.kind}: ${result?.kind === "error" ? result.code + doubt : (result?.kind ?? "its process was killed")}`,
    );
  }
}

async function torture(site: Site, evidence: string): Promise<boolean> {
  const random = new Random(seed);
  const began = Date.now();
  let faults = 0;
  for (let number = 1; faults < wanted; number++) {
    const overdue = new Promise<never>((_, reject) => {
      setTimeout(() => reject(new Error(`Round ${number} did not end in time.`)), ROUND_WITHIN_MS).unref();
    });
    const round = await Promise.race([runRound(site, number, random.fork()), overdue]);
    const { operations, violations } = round;
    tally(round);
    faults += round.faults.length;
    const paths = new Set(operations.map(({ path }) => path)).size;
    const seconds = Math.round((Date.now() - began) / 1000);
    console.log(
      `round ${number}: ${operations.length} calls on ${paths} files checked; ${faults} faults in ${seconds} s so far`,
    );
    if (violations.length === 0) continue;
    for (const { promise, detail } of violations.slice(0, SHOWN_VIOLATIONS)) console.log(`  ${promise}: ${detail}`);
    await keepEvidence(round, evidence);
    await cp(site.root, join(evidence, "root"), { recursive: true });
    console.log(`${violations.length} violations with seed ${seed}. The history, logs and root are in ${evidence}`);
    return false;
  }
  for (const [name, count] of [...counts].sort()) console.log(`${String(count).padStart(9)}  ${name}`);
  console.log(`No violation in ${faults} faults.`);
  return true;
}

const folder = await realpath(await mkdtemp(join(tmpdir(), "untorn-torture-")));
const undo: (() => Promise<unknown>)[] = [() => rm(folder, { recursive: true, force: true })];
const interrupted = new Promise<false>((resolve) => {
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => resolve(false));
});
let passed = false;
try {
  const producer = await bundleProgram("test/torture/producer.ts");
  undo.push(async () => producer.remove());
  const disk = await scratchDisk(folder);
  if (disk) undo.push(() => disk.drop());
  const redis = await startManagedRedis();
  undo.push(redis.stop, killSpawned);
  console.log(`Seed ${seed}, on ${disk ? `a scratch ${filesystem} disk` : folder}.`);
  const site = {
    root: join(disk?.path ?? folder, "root"),
    redis,
    clock: new Clock(folder),
    disk,
    files,
    hasOutsidePrograms: !values["no-outside"],
    producerFile: producer.file,
  };
  passed = await Promise.race([torture(site, `${folder}-evidence`), interrupted]);
} catch (error) {
  console.error(error);
} finally {
  for (const step of undo.reverse()) await step().catch(console.error);
}
// A fault that was cut short may still have a timer.
process.exit(passed ? 0 : 1);
