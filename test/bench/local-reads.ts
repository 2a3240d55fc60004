import assert from "node:assert/strict";
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { until } from "../support/until.ts";
import { checkFiles } from "./check.ts";
import { contest, inFolder, report, SECONDS, withRoot } from "./contest.ts";
import { type Load, prepareRoot, stateOf } from "./load.ts";
import { startProgram } from "./programs.ts";

const MEASURE_MS = (SECONDS * 1000) / 6;
const LONGEST_LOAD_MS = 600_000;
const SIZE = stateOf("").length;

/** One call at a time. `sizeOf` gives the size that it found. */
async function rateOf(sizeOf: () => Promise<number>): Promise<number> {
  const startedAt = performance.now();
  let count = 0;
  for (; performance.now() < startedAt + MEASURE_MS; count++) assert.equal(await sizeOf(), SIZE);
  return (count * 1000) / (performance.now() - startedAt);
}

function measure(root: string, path: string, when: string): Promise<void> {
  return withRoot(root, async (files) => {
    const calls = {
      read: () => rateOf(async () => (await files.read(path)).bytes.length),
      stat: () => rateOf(async () => (await files.stat(path)).size),
      plainRead: () => rateOf(async () => (await readFile(join(root, path))).length),
      plainStat: () => rateOf(async () => (await stat(join(root, path))).size),
    };
    // For the compiler.
    await contest(calls, 1);
    const results = await contest(calls);
    report(`embedded \`read\` of 2 KB, ${when}, a second`, results.read, "`fs.promises.readFile`", results.plainRead);
    report(`embedded \`stat\`, ${when}, a second`, results.stat, "`fs.promises.stat`", results.plainStat);
  });
}

async function besideWrites(root: string, load: Load, work: () => Promise<void>): Promise<void> {
  prepareRoot(root, load);
  const writer = await startProgram("writer");
  const contender = load.kind === "append" ? "embedded" : load.kind;
  await writer.ask("open", { ...load, contender, root, url: "", inFlight: 1, index: 0 });
  const writing = writer.ask("write", LONGEST_LOAD_MS);
  writing.catch(() => {});
  await until("writes are flowing", async () => (await writer.ask("sample")).receipts > 0);
  await work();
  await writer.ask("endEarly");
  checkFiles(root, load, [await writing]);
}

async function idleAndBesideAppends(root: string): Promise<void> {
  await withRoot(root, (files) => files.rewrite("small", stateOf("")));
  await measure(root, "small", "idle");
  await besideWrites(root, { kind: "append", files: 20 }, async () => {
    await measure(root, "small", "beside another process's appends to other files");
    // The check allows no file but the load's.
    await withRoot(root, (files) => files.remove("small"));
  });
}

export const localReadBenchmarks = {
  async "local-reads"() {
    await inFolder(idleAndBesideAppends);
    await inFolder((root) =>
      besideWrites(root, { kind: "rewrite", files: 1 }, () =>
        measure(root, "0", "beside another process's rewrites of it"),
      ),
    );
  },
};
