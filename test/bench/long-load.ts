import assert from "node:assert/strict";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { checkFiles } from "./check.ts";
import { figure, inFolder, report } from "./contest.ts";
import { startPrograms } from "./programs.ts";

const LOAD = { kind: "append", files: 10_000, inFlight: 16 } as const;
const PROCESSES = 4;
const SECONDS = Number(process.env.BENCH_LONG_SECONDS ?? 60);
const INTERVALS = 6;
const LOOK_EVERY_MS = 100;

const megabytes = (bytes: number): string => `${figure(bytes / 1e6)} MB`;

function journalBytes(root: string): number {
  const folder = join(root, ".untorn/journal");
  const sizeOf = (name: string): number => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
  return (existsSync(folder) ? readdirSync(folder) : []).reduce((sum, name) => sum + sizeOf(name), 0);
}

/** A row for each sixth of the load. Memory is that of the largest process, after a collection. */
async function longLoad(root: string): Promise<void> {
  const writers = await startPrograms("writer", PROCESSES);
  for (const [index, writer] of writers.entries()) {
    await writer.ask("open", { ...LOAD, contender: "embedded", root, url: "", index });
  }
  const startedAt = performance.now();
  // It is ended early, so that the last sample is of a running load too.
  const writing = Promise.all(writers.map((writer) => writer.ask("write", 2000 * SECONDS)));
  writing.catch(() => {});

  let before = { at: startedAt, receipts: 0 };
  for (let interval = 1; interval <= INTERVALS; interval++) {
    const endSeconds = (interval * SECONDS) / INTERVALS;
    let journal = 0;
    while (performance.now() < startedAt + endSeconds * 1000) {
      await Promise.race([setTimeout(LOOK_EVERY_MS), writing]);
      journal = Math.max(journal, journalBytes(root));
    }
    const samples = await Promise.all(writers.map((writer) => writer.ask("sample")));
    const now = { at: performance.now(), receipts: samples.reduce((sum, { receipts }) => sum + receipts, 0) };
    const figures = [
      `${figure(((now.receipts - before.receipts) * 1000) / (now.at - before.at))} a second`,
      `heap ${megabytes(Math.max(...samples.map(({ heapBytes }) => heapBytes)))}`,
      `RSS ${megabytes(Math.max(...samples.map(({ residentBytes }) => residentBytes)))}`,
      `journal at most ${megabytes(journal)}`,
    ];
    report(`embedded appends, ${PROCESSES}×${LOAD.inFlight}×10,000, up to ${figure(endSeconds)} s`, figures.join("; "));
    before = now;
  }
  await Promise.all(writers.map((writer) => writer.ask("endEarly")));
  checkFiles(root, LOAD, await writing);
  assert.ok(journalBytes(root) > 0, "The journal is not where its size was looked for.");
}

export const longLoadBenchmarks = { minute: () => inFolder(longLoad) };
