import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, vi } from "vitest";
import { filesOf, scratchFolder } from "../../../test/support/scratch.ts";
import { thisProcess } from "./process-id.ts";
import { LockfileTurns, type Turn } from "./turns.ts";

const HOUR_MS = 3_600_000;
const patiently = { timeout: 60_000, interval: 5 };

async function line(staleMs = HOUR_MS) {
  const folder = scratchFolder();
  const turns = new LockfileTurns(await filesOf(folder), staleMs);
  const turnFolder = join(folder, "turn");
  const take = async (changed = () => {}) => (await turns.take(folder, changed, () => true)) as Turn;
  const tryOnce = () => {
    let looks = 0;
    return turns.take(
      folder,
      () => {},
      () => looks++ === 0,
    );
  };
  const waiting = () => readdirSync(turnFolder).filter((name) => name.startsWith("wait-")).length;
  /** What a process leaves on disk, last touched `ageMs` ago. */
  const leave = (kind: "wait" | "hold", process: string, ageMs = 0) => {
    const ticket = join(turnFolder, `${kind}-000000000000001-0-${process}`);
    const dated = kind === "hold" ? join(turnFolder, "lock") : ticket;
    mkdirSync(kind === "hold" ? dated : turnFolder, { recursive: true });
    writeFileSync(ticket, "");
    utimesSync(dated, new Date(), new Date(Date.now() - ageMs));
  };
  return { folder, turnFolder, turns, take, tryOnce, waiting, leave };
}

const deadProcess = () => thisProcess().replace(/\d+$/, String(spawnSync("true").pid));

test("one has the turn at a time, and the last to leave clears the folder away", async () => {
  const { folder, turns, take, tryOnce } = await line();
  expect(await turns.isFree(folder)).toBe(true);
  const turn = await take();
  expect(await tryOnce()).toBeUndefined();
  expect([await turns.isFree(folder), turns.isHeld(turn.id), await turn.isWanted()]).toEqual([false, true, false]);
  await turn.release();
  expect([await turns.isFree(folder), turns.isHeld(turn.id)]).toEqual([true, false]);
  expect(readdirSync(folder)).toEqual([]);
});

test("the holder hears of a waiter, and waiters get the turn in order of arrival", async () => {
  const { take, waiting } = await line();
  const changed = vi.fn();
  const first = await take(changed);
  const served: number[] = [];
  const waiters = [];
  for (const place of [1, 2, 3, 4]) {
    const joinedAt = Date.now();
    waiters.push(take().then((turn) => served.push(place) && turn.release()));
    await vi.waitUntil(() => waiting() === place && Date.now() > joinedAt + 1, patiently);
  }
  await vi.waitUntil(() => changed.mock.calls.length > 0, patiently);
  expect(await first.isWanted()).toBe(true);
  await first.release();
  await Promise.all(waiters);
  expect(served).toEqual([1, 2, 3, 4]);
});

test.each(["hold", "wait"] as const)("a dead process's %s ticket holds up nobody", async (kind) => {
  const { leave, tryOnce } = await line();
  leave(kind, deadProcess(), -HOUR_MS);
  const turn = await tryOnce();
  expect(turn).toBeDefined();
  await turn?.release();
});

test.each(["hold", "wait"] as const)("another host's %s ticket counts until it is stale", async (kind) => {
  const { leave, tryOnce, turns } = await line();
  leave(kind, "elsewhere.1", -HOUR_MS);
  expect(await tryOnce()).toBeUndefined();
  expect(turns.isHeld("1-0-elsewhere.1")).toBe(false);
  leave(kind, "elsewhere.1", 2 * HOUR_MS);
  const turn = await tryOnce();
  expect(turn).toBeDefined();
  await turn?.release();
});

test("a holder whose turn was taken does not free its successor's by releasing", async () => {
  const { turnFolder, take, tryOnce } = await line();
  const silent = await take();
  const successor = await vi.waitUntil(() => {
    utimesSync(join(turnFolder, "lock"), 0, 0);
    return tryOnce();
  }, patiently);
  await silent.release();
  expect(existsSync(join(turnFolder, "lock"))).toBe(true);
  expect(await tryOnce()).toBeUndefined();
  await successor.release();
});
