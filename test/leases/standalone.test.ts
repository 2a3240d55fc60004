import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { acquire, withLock } from "../../packages/lease/src/standalone/index.ts";
import { scratchFolder } from "../support/scratch.ts";
import { program } from "./programs.ts";

const startHolder = program("lock-holder");
const HOUR_MS = 3_600_000;

async function heldElsewhere(settings: object = {}, folder = scratchFolder()) {
  const file = join(folder, "state.txt");
  fs.writeFileSync(file, "first");
  const holder = startHolder({ file, ...settings });
  await holder.printed(/held 1/);
  const outcomeOf = async (verb: string, text: string) => {
    holder.stdin.write(`${verb} ${text}\n`);
    return (await holder.printed(new RegExp(`^${verb}: (\\w+)`, "m")))[1];
  };
  return { folder, file, holder, outcomeOf, read: () => fs.readFileSync(file, "utf8") };
}

test("a holder that is paused just before its rename cannot undo its successor's write", async () => {
  const { file, holder, outcomeOf, read } = await heldElsewhere();
  const stale = outcomeOf("stop-and-replace", "stale");
  await holder.printed(/stopping/);
  const lock = await acquire(file, { staleMs: 2000 });
  await lock.replace("second");
  holder.resume();

  expect(await stale).toBe("LEASE_LOST");
  await holder.printed(/signalled LEASE_LOST/);
  expect(await outcomeOf("release", "")).toBe("done");
  holder.stdin.end();
  expect((await holder.ended).code).toBe(0);
  expect([read(), lock.token, lock.signal.aborted]).toEqual(["second", 2, false]);
  await expect(acquire(file, { waitMs: 0 })).rejects.toMatchObject({ code: "LEASE_HELD" });
  await lock.release();
});

test("a holder renews its lock past the stale time, and once paused past it is told without asking", async () => {
  const { folder, file, holder } = await heldElsewhere();
  const renewedAt = () => fs.statSync(join(folder, ".state.txt.untorn-lock/turn/lock")).mtimeMs;
  const heldAt = Date.now();
  await expect.poll(renewedAt, { timeout: 60_000 }).toBeGreaterThan(heldAt + 1100);
  holder.pause();
  expect(await withLock(file, ({ token }) => token, { staleMs: 2000 })).toBe(2);
  holder.resume();
  await holder.printed(/signalled LEASE_LOST/);
});

test("a holder that is killed mid-write leaves the file whole, and its lock is taken at once", async () => {
  const { folder, file, holder, read } = await heldElsewhere();
  holder.stdin.write("stream half\n");
  await holder.printed(/streaming/);
  await holder.kill();
  expect(await withLock(file, ({ token }) => token, { waitMs: 0, staleMs: HOUR_MS })).toBe(2);
  expect(read()).toBe("first");
  expect(fs.readdirSync(join(folder, ".state.txt.untorn-lock"))).toEqual(["token-2"]);
});

test("a lock that is never released does not keep its process alive", async () => {
  const { file, holder } = await heldElsewhere();
  holder.stdin.end();
  expect((await holder.ended).code).toBe(0);
  expect(await withLock(file, ({ token }) => token, { waitMs: 0, staleMs: HOUR_MS })).toBe(2);
});

test.runIf(process.geteuid?.() === 0)(
  "a user who may not keep the owner is refused unless it allows that",
  async () => {
    const folder = scratchFolder();
    fs.chmodSync(folder, 0o777);
    const { file, outcomeOf, read } = await heldElsewhere({ user: 4321 }, folder);
    expect([await outcomeOf("replace", "mine"), read()]).toEqual(["PERMISSION_DENIED", "first"]);
    expect([await outcomeOf("take", "mine"), read(), fs.statSync(file).uid]).toEqual(["done", "mine", 4321]);
  },
);
