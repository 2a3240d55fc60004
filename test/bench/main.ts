// `npm run bench [NAME…]` prints the table of docs/benchmarks.md. It needs Linux, sed, wrk, nginx and 7 GB of disk.
import { readFileSync } from "node:fs";
import { cpus, release } from "node:os";
import { checkout } from "../../scripts/workspace.ts";
import { killSpawned } from "../support/cli.ts";
import { HEADING, ROUNDS, SECONDS } from "./contest.ts";
import { followerBenchmarks } from "./followers.ts";
import { footprintBenchmarks } from "./footprint.ts";
import { installPeers } from "./peers.ts";
import { readBenchmarks } from "./reads.ts";
import { sizeBenchmarks } from "./sizes.ts";
import { writeBenchmarks } from "./writes.ts";

const benchmarks = Object.entries({
  ...writeBenchmarks,
  ...sizeBenchmarks,
  ...readBenchmarks,
  ...followerBenchmarks,
  ...footprintBenchmarks,
});
/** From user time to stolen time. */
function cpuTicks(): number[] {
  return readFileSync("/proc/stat", "latin1").split(/\s+/, 9).slice(1).map(Number);
}

const names = process.argv.slice(2);
const chosen = benchmarks.filter(([name]) => names.length === 0 || names.some((start) => name.startsWith(start)));
if (chosen.length === 0) throw new Error(`The benchmarks are: ${benchmarks.map(([name]) => name).join(", ")}.`);

process.chdir(checkout);
installPeers(checkout);
console.log(`${cpus().length} × ${cpus()[0]?.model}, Linux ${release()}, Node ${process.versions.node}.`);
console.log(`Median (least–most) of ${ROUNDS} rounds; loads run for ${SECONDS} s.\n\n${HEADING}`);
const before = cpuTicks();
for (const [, benchmark] of chosen) await benchmark().finally(killSpawned);
const ticks = cpuTicks().map((count, index) => count - (before[index] ?? 0));
const stolen = (ticks.at(-1) ?? 0) / ticks.reduce((sum, count) => sum + count);
console.log(`\nA hypervisor withheld ${(100 * stolen).toFixed(1)}% of the processors' time.`);
