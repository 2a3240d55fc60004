import assert from "node:assert/strict";
import { join } from "node:path";
import { commandFolder } from "../support/command-bundle.ts";
import { logFiles } from "../support/rotated.ts";
import { contest, inFolder, report, SECONDS, WARM_UP_MS } from "./contest.ts";
import type { Destination } from "./programs/logger.ts";
import { startPrograms } from "./programs.ts";

const PROCESSES = 4;

function countLines(bytes: Buffer): number {
  let count = 0;
  for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) count++;
  return count;
}

async function logging(): Promise<void> {
  const transport = join(await commandFolder(), "pino.js");
  const loggers = await startPrograms("logger", PROCESSES);
  const run = (destination: Destination, ms: number) =>
    inFolder(async (root) => {
      await Promise.all(loggers.map((logger) => logger.ask("open", { destination, root, transport })));
      const startedAt = performance.now();
      const counts = await Promise.all(loggers.map((logger) => logger.ask("write", ms)));
      const seconds = (performance.now() - startedAt) / 1000;
      const lines = counts.reduce((sum, count) => sum + count);
      assert.equal(
        logFiles(root).reduce((sum, { bytes }) => sum + countLines(bytes), 0),
        lines,
      );
      return lines / seconds;
    });
  for (const destination of ["untorn", "unsynced"] as const) await run(destination, WARM_UP_MS);
  const results = await contest({
    ours: () => run("untorn", SECONDS * 1000),
    eachSynced: () => run("eachSynced", SECONDS * 1000),
    synced: () => run("synced", SECONDS * 1000),
    unsynced: () => run("unsynced", SECONDS * 1000),
  });
  const work = `lines through pino, ${PROCESSES} processes, rotating, a second`;
  report(work, results.ours, "pino's file destination, `sync` and `fsync`", results.eachSynced);
  report(work, results.ours, "the same, buffered, with `fsync`", results.synced);
  report(work, results.ours, "the same, buffered, never synced", results.unsynced);
}

export const loggingBenchmarks = { pino: logging };
