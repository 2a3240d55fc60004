// How long appends to other files take while another process edits a large one.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { isOwner } from "../support/root-owner.ts";
import { checkFiles } from "./check.ts";
import { inFolder, p99Of, ROUNDS, report, spreadOf, withRoot } from "./contest.ts";
import { writesOf } from "./load.ts";
import { startProgram } from "./programs.ts";
import { fill } from "./sizes.ts";

const MEGABYTES = Number(process.env.BENCH_EDIT_MB ?? 300);
const LINE = `${"host=alpha".padEnd(99, ".")}\n`;
const LOAD = { kind: "append", files: 20 } as const;
const WARM_UP_APPENDS = 200;
const APPEND_EVERY_MS = 5;

function digestOf(file: string): string {
  return execFileSync("md5sum", [file], { encoding: "utf8" });
}

/** Gives the time that each append took, in ms. */
async function appendBesideEdit(root: string, owner: "editor" | "appender"): Promise<number[]> {
  const large = join(root, "large");
  fill(large, MEGABYTES * 1e6, LINE.replace("alpha", "omega"));
  const wanted = digestOf(large);
  fill(large, MEGABYTES * 1e6, LINE);
  const editor = await startProgram("neighbour", { root });
  const next = writesOf(LOAD, 0);
  const appends: Promise<number>[] = [];

  await withRoot(root, async (files) => {
    async function append(): Promise<number> {
      const { path, text } = next();
      const sentAt = performance.now();
      await files.append(path, text);
      return performance.now() - sentAt;
    }
    // The first to write becomes the owner, and stays so while it goes on writing.
    for (let count = 0; count < WARM_UP_APPENDS; count++) {
      await (owner === "editor" && count % 10 === 0 ? editor.ask("append", next()) : append());
    }
    assert.ok(isOwner(root, owner === "editor" ? editor : process), `The ${owner} did not become the owner.`);

    let isEditing = true;
    const edits = [{ op: "replace", find: "alpha", with: "omega" } as const];
    const editing = editor.ask("edit", { path: "large", edits }).finally(() => {
      isEditing = false;
    });
    // By the clock and not after each answer, or a long stall would count as one slow append among thousands.
    for (; isEditing; await Promise.race([setTimeout(APPEND_EVERY_MS), editing])) appends.push(append());
    await Promise.all([editing, ...appends]);
    assert.equal(digestOf(large), wanted);
    // The check allows no file but the load's.
    await files.remove("large");
  });
  await editor.ask("close");
  await editor.kill();
  checkFiles(root, LOAD, [{ receipts: WARM_UP_APPENDS + appends.length }]);
  return Promise.all(appends);
}

export const longEditBenchmarks = {
  async "neighbours-edit"() {
    for (const owner of ["editor", "appender"] as const) {
      const rounds = [];
      while (rounds.length < ROUNDS) rounds.push(await inFolder((root) => appendBesideEdit(root, owner)));
      const work = `appends beside a ${MEGABYTES} MB edit, begun with the ${owner} as owner`;
      report(`${work}, p99 in ms`, spreadOf(rounds.map(p99Of)));
      report(`${work}, longest in ms`, spreadOf(rounds.map((delays) => Math.max(...delays))));
    }
  },
};
