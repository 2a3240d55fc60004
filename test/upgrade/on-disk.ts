// What a root holds, seen without untorn.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import { join } from "node:path";
import type { LineOutcomes } from "./line-writer.ts";

export function formatOf(root: string): number {
  return JSON.parse(readFileSync(join(root, ".untorn/format.json"), "utf8")).format;
}

export function textOf(root: string, path: string): string {
  return readFileSync(join(root, path), "utf8");
}

/** Every name under a folder, with each file's inode, time and bytes. */
export function fingerprintOf(folder: string): Record<string, unknown> {
  const describe = (path: string): unknown => {
    const stat = lstatSync(path);
    if (stat.isDirectory()) return fingerprintOf(path);
    if (stat.isSymbolicLink()) return `-> ${readlinkSync(path)}`;
    return `${stat.ino} ${stat.mtimeMs} ${stat.isFile() && createHash("sha256").update(readFileSync(path)).digest("hex")}`;
  };
  return Object.fromEntries(readdirSync(folder).map((name) => [name, describe(join(folder, name))]));
}

/** Each acknowledged line is in its file once and in its writer's order, a refused one is not, and nothing else is. */
export function auditLines(root: string, writers: readonly LineOutcomes[]): void {
  const found = new Set<string>();
  for (const path of new Set(writers.flatMap(({ paths }) => paths))) {
    const last = new Map<string, number>();
    for (const text of (existsSync(join(root, path)) && textOf(root, path).match(/.*\n|.+/g)) || []) {
      const [, name = "", number] = /^(\S+) (\d+)\n$/.exec(text) ?? [];
      const line = Number(number);
      const writer = writers.find((each) => each.name === name);
      const isSent = writer?.lines[line] && writer.paths[line % writer.paths.length] === path;
      assert.ok(isSent, `${path} has ${JSON.stringify(text)}, which nobody sent to it`);
      assert.notEqual(writer.lines[line], "refused", `${path} has the refused line ${text}`);
      assert.ok(line > (last.get(name) ?? -1), `${path} has this line twice or out of order: ${text}`);
      last.set(name, line);
      found.add(`${name} ${line}`);
    }
  }
  for (const { name, lines } of writers) {
    const lost = lines.findIndex((outcome, line) => outcome === "acknowledged" && !found.has(`${name} ${line}`));
    assert.equal(lost, -1, `line ${lost} of ${name} was acknowledged and is lost`);
  }
}
