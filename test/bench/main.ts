// `npm run bench [NAME…]` prints the figures of docs/benchmarks.md. It needs Linux, sed, time, wrk, nginx and 7 GB of disk.
// A name that is not a benchmark's selects all whose names start so.
import { readFileSync } from "node:fs";
import { cpus, release } from "node:os";
import { checkout } from "../../scripts/workspace.ts";
import { killSpawned } from "../support/cli.ts";
import { backupBenchmarks } from "./backup.ts";
import { HEADING, ROUNDS, SECONDS } from "./contest.ts";
import { followerBenchmarks } from "./followers.ts";
import { footprintBenchmarks } from "./footprint.ts";
import { jsonBenchmarks } from "./json.ts";
import { largeCallBenchmarks } from "./large-calls.ts";
import { listingBenchmarks } from "./listing.ts";
import { localReadBenchmarks } from "./local-reads.ts";
import { loggingBenchmarks } from "./logging.ts";
import { longEditBenchmarks } from "./long-edit.ts";
import { longLoadBenchmarks } from "./long-load.ts";
import { manyFileBenchmarks } from "./many-files.ts";
import { neighbourBenchmarks } from "./neighbours.ts";
import { installPeers } from "./peers.ts";
import { proportionBenchmarks } from "./proportion.ts";
import { readBenchmarks } from "./reads.ts";
import { sizeBenchmarks } from "./sizes.ts";
import { snapshotBenchmarks } from "./snapshots.ts";
import { upkeepBenchmarks } from "./upkeep.ts";
import { writeBenchmarks } from "./writes.ts";

const benchmarks = Object.entries({
  ...writeBenchmarks,
  ...loggingBenchmarks,
  ...neighbourBenchmarks,
  ...largeCallBenchmarks,
  ...longEditBenchmarks,
  ...jsonBenchmarks,
  ...longLoadBenchmarks,
  ...manyFileBenchmarks,
  ...upkeepBenchmarks,
  ...proportionBenchmarks,
  ...snapshotBenchmarks,
  ...backupBenchmarks,
  ...sizeBenchmarks,
  ...localReadBenchmarks,
  ...listingBenchmarks,
  ...readBenchmarks,
  ...followerBenchmarks,
  ...footprintBenchmarks,
});
/** From user time to stolen time. */
function cpuTicks(): number[] {
  return readFileSync("/proc/stat", "latin1").split(/\s+/, 9).slice(1).map(Number);
}

function select(wanted: string): typeof benchmarks {
  const exact = benchmarks.filter(([name]) => name === wanted);
  const found = exact.length > 0 ? exact : benchmarks.filter(([name]) => name.startsWith(wanted));
  if (found.length > 0) return found;
  console.error(`There is no benchmark "${wanted}". They are: ${benchmarks.map(([name]) => name).join(", ")}.`);
  process.exit(2);
}

const names = process.argv.slice(2);
const chosen = new Map(names.length === 0 ? benchmarks : names.flatMap(select));

process.chdir(checkout);
installPeers(checkout);
// Loading these triples Node's own start, which would flatter every command that is measured against that.
delete process.env.NODE_EXTRA_CA_CERTS;
console.log(`${cpus().length} × ${cpus()[0]?.model}, Linux ${release()}, Node ${process.versions.node}.`);
console.log(`Median (least–most) of ${ROUNDS} rounds; loads run for ${SECONDS} s.\n\n${HEADING}`);
const before = cpuTicks();
for (const [name, benchmark] of chosen) {
  // One failure must not cost the figures of the rest.
  await benchmark().catch((error: unknown) => {
    console.error(`The benchmark ${name} failed:`, error);
    process.exitCode = 1;
  });
  await killSpawned();
}
const ticks = cpuTicks().map((count, index) => count - (before[index] ?? 0));
const stolen = (ticks.at(-1) ?? 0) / ticks.reduce((sum, count) => sum + count);
console.log(`\nA hypervisor withheld ${(100 * stolen).toFixed(1)}% of the processors' time.`);
