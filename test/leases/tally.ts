import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import type { Running } from "../support/cli.ts";
import { scratchFolder } from "../support/scratch.ts";

/** A root with a counter at 0. Beside its count, a counter logs each increment and the token that it was made under. */
export function rootWithCounter(): string {
  const root = scratchFolder();
  writeFileSync(join(root, "counter.json"), JSON.stringify({ count: 0, log: "" }));
  return root;
}

export function idsOf(what: "read" | "receipt" | "refused", ...programs: Running[]): string[] {
  return programs.flatMap(({ stdout }) => stdout.match(new RegExp(`(?<=^${what} ).+`, "gm")) ?? []);
}

/** Lets the programs begin once all have loaded, so that none is done before another starts. */
export async function startTogether(...programs: Running[]): Promise<void> {
  await Promise.all(programs.map((each) => each.printed(/^ready/)));
  for (const { stdin } of programs) stdin.write("go\n");
}

export function until(condition: () => boolean): Promise<unknown> {
  return vi.waitUntil(condition, { timeout: 240_000, interval: 20 });
}

export async function expectCleanExit(programs: Running[]): Promise<void> {
  for (const { ended } of programs) expect(await ended).toMatchObject({ code: 0, stderr: "" });
}

/** Every increment that got a receipt is there once. Of the rest, only the last try of a killed program may be. */
export function expectExactCount(root: string, programs: Running[], killed: Running[] = []): void {
  const { count, log } = JSON.parse(readFileSync(join(root, "counter.json"), "utf8"));
  const entries = Array.from((log as string).matchAll(/(\S+):(\d+) /g), ([, id = "", token]) => ({ id, token }));
  const ids = entries.map(({ id }) => id);
  const receipts = idsOf("receipt", ...programs, ...killed);
  const answered = new Set([...receipts, ...idsOf("refused", ...programs, ...killed)]);
  const inDoubt = [...new Set(idsOf("read", ...killed))].filter((id) => !answered.has(id));

  expect(inDoubt.length).toBeLessThanOrEqual(killed.length);
  expect(ids.filter((id) => !inDoubt.includes(id)).sort()).toEqual(receipts.sort());
  expect([count, new Set(ids).size]).toEqual([ids.length, ids.length]);
  const tokens = entries.map(({ token }) => Number(token)).filter((token) => token > 0);
  expect(tokens).toEqual([...new Set(tokens)].sort((a, b) => a - b));
}
