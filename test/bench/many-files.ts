import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Files } from "@untorn/client";
import { Random } from "../support/random.ts";
import { contest, figure, inFolder, medianOf, report, timed, withRoot } from "./contest.ts";
import { RECORD } from "./load.ts";

const LARGE_ROOT_FILES = Number(process.env.BENCH_FILES ?? 1_000_000);
const AT_REST_FILES = Math.min(LARGE_ROOT_FILES, 20_000);
const FEW_FILES = 5;
const FILES_A_FOLDER = 1000;
const IN_FLIGHT = 256;
const VISITS_A_ROUND = 30;

const pathOf = (file: number): string => `${Math.floor(file / FILES_A_FOLDER)}/${file}`;
const counted = (count: number): string => `${count.toLocaleString("en")} files`;

function forEachFile(root: string, count: number, write: (files: Files, path: string) => Promise<unknown>) {
  return withRoot(root, async (files) => {
    let next = 0;
    const keepWriting = async (): Promise<void> => {
      while (next < count) await write(files, pathOf(next++));
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, keepWriting));
  });
}

const makeFiles = (root: string, count: number) =>
  forEachFile(root, count, (files, path) => files.append(path, RECORD));

/** Each file has the record that made it, and one for each time that `visits` names it. */
function checkFiles(root: string, count: number, visits: readonly number[] = []): void {
  const extra = new Map<number, number>();
  for (const file of visits) extra.set(file, (extra.get(file) ?? 0) + 1);
  for (let file = 0; file < count; file++) {
    assert.equal(readFileSync(join(root, pathOf(file)), "latin1"), RECORD.repeat(1 + (extra.get(file) ?? 0)));
  }
}

/** In allocated blocks. The history is left out, since it has limits of its own. */
function reportState(root: string, what: string, count: number): void {
  const usage = execFileSync("du", ["-s", "-B1", "--exclude=.untorn/history", ".untorn"], { cwd: root });
  const bytes = Number.parseInt(String(usage), 10);
  report(`state at rest, ${what}`, `${figure(bytes / 1024)} KiB, ${figure(bytes / count)} bytes a file`);
}

async function atRest(root: string, count: number): Promise<void> {
  await makeFiles(root, count);
  checkFiles(root, count);
  reportState(root, counted(count), count);
  await forEachFile(root, count, (files, path) => files.remove(path));
  for (let file = 0; file < count; file++) assert.ok(!existsSync(join(root, pathOf(file))));
  reportState(root, `${counted(count)}, all removed`, count);
}

/** The append is to a file that is there, so the large root must find its row. The empty root has that file alone. */
async function largeRoot(folder: string): Promise<void> {
  const random = new Random(1);
  const rootOf = (name: string, count: number) => ({ root: join(folder, name), count, visits: [] as number[] });
  const [large, empty] = [rootOf("large", LARGE_ROOT_FILES), rootOf("empty", 1)];
  const makingMs = await timed(() => makeFiles(large.root, large.count));
  report(`making ${counted(large.count)}, 1×${IN_FLIGHT}, a second`, figure((large.count * 1000) / makingMs));
  reportState(large.root, counted(large.count), large.count);
  await makeFiles(empty.root, empty.count);

  const measure = ({ root, count, visits }: typeof large) =>
    medianOf(VISITS_A_ROUND, () => {
      const file = random.below(count);
      visits.push(file);
      return timed(() => withRoot(root, (files) => files.append(pathOf(file), RECORD)));
    });
  // For the compiler.
  for (const each of [large, empty]) await measure(each);
  const results = await contest({ large: () => measure(large), empty: () => measure(empty) });
  for (const { root, count, visits } of [large, empty]) checkFiles(root, count, visits);
  report(
    `open, append and close among ${counted(large.count)}, ms`,
    results.large,
    "untorn, in an empty root",
    results.empty,
  );
}

export const manyFileBenchmarks = {
  async "at-rest"() {
    for (const count of [FEW_FILES, AT_REST_FILES]) await inFolder((root) => atRest(root, count));
  },
  "large-root": () => inFolder(largeRoot),
};
