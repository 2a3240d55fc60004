// Adds one to a counter again and again, each time under a lease or lock or by `update`, and prints what became of each try.

import { once } from "node:events";
import { readFileSync, renameSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import type { Writer } from "@untorn/client";
import { hasCode } from "@untorn/protocol";

export interface CounterSettings {
  way: "embedded" | "update" | "fleet" | "standalone" | "synchronous" | "proper-lockfile";
  root: string;
  name: string;
  /** Without it, it goes on until its input ends. */
  times?: number;
  redis?: string;
  ttlMs?: number;
  honourLockfiles?: boolean;
  /** How many increments it keeps asked for at a time. */
  lanes?: number;
  thinkMs?: number;
  /** The try at which it stops itself, between its read and its write. */
  stopAt?: number;
}

const settings: CounterSettings = JSON.parse(process.argv[2] ?? "");
const { way, root, name, times = Infinity, ttlMs, honourLockfiles, lanes = 1, thinkMs } = settings;
const file = join(root, "counter.json");
const say = (line: string): number => writeSync(1, `${line}\n`);
const readPlainly = (): string => readFileSync(file, "utf8");

type Change = (text: string, token: number) => string | Promise<string>;

function underLeases(writer: Writer, read: () => string | Promise<string>) {
  const update = (change: Change) =>
    writer.withLease("counter.json", async (lease) => lease.rewrite(await change(await read(), lease.token)), {
      ttlMs,
      waitMs: 600_000,
    });
  return { update, close: () => writer.close() };
}

async function enter(): Promise<{ update(change: Change): Promise<unknown>; close?(): Promise<void> }> {
  if (way === "embedded") {
    const files = await (await import("@untorn/client")).open(root, { honourLockfiles, staleMs: 2000 });
    return underLeases(files, async () => (await files.read("counter.json")).text());
  }
  if (way === "update") {
    const files = await (await import("@untorn/client")).open(root, { staleMs: 2000 });
    return {
      update: (change) => files.update("counter.json", (now) => change(now?.text() ?? "", 0)),
      close: () => files.close(),
    };
  }
  if (way === "fleet") {
    return underLeases(await (await import("@untorn/client")).connectQueue(settings.redis ?? ""), readPlainly);
  }
  if (way === "standalone" || way === "synchronous") {
    const { withLock, withLockSync } = await import("../../../packages/lease/src/standalone/index.ts");
    const options = { honourLockfiles, staleMs: 2000, waitMs: 600_000 };
    if (way === "synchronous") {
      return {
        update: async (change) =>
          withLockSync(file, (lock) => lock.replace(change(readPlainly(), lock.token) as string), options),
      };
    }
    return {
      update: (change) =>
        withLock(file, async (lock) => lock.replace(await change(readPlainly(), lock.token)), options),
    };
  }
  const { default: lockfile } = await import("proper-lockfile");
  // If a look finds the lock free half of the time, all 41 fail once in 10^12 runs.
  const retries = { retries: 40, minTimeout: 10, maxTimeout: 200 };
  return {
    async update(change) {
      const release = await lockfile.lock(file, { retries });
      writeFileSync(`${file}.${name}`, await change(readPlainly(), 0));
      renameSync(`${file}.${name}`, file);
      await release();
    },
  };
}

const { update, close } = await enter();
let tries = 0;
let left = times;
say("ready");
await once(process.stdin, "data");
if (times === Infinity) void once(process.stdin.resume(), "end").then(() => (left = 0));
else process.stdin.destroy();

async function addOne(): Promise<void> {
  const attempt = ++tries;
  const id = `${name}${attempt}`;
  try {
    await update((text, token) => {
      const { count, log } = JSON.parse(text);
      say(`read ${id}`);
      if (attempt === settings.stopAt) say("stopping") && process.kill(process.pid, "SIGSTOP");
      const next = JSON.stringify({ count: count + 1, log: `${log}${id}:${token} ` });
      return thinkMs ? new Promise((resolve) => setTimeout(resolve, thinkMs, next)) : next;
    });
    say(`receipt ${id}`);
  } catch (error) {
    if (!hasCode(error, "LEASE_LOST") || error.mayApply) throw error;
    say(`refused ${id}`);
    await addOne();
  }
}

await Promise.all(
  Array.from({ length: lanes }, async () => {
    while (left-- > 0) await addOne();
  }),
);
await close?.();
