import { expect, onTestFinished, test } from "vitest";
import { type Running, spawnWorker } from "../support/cli.ts";
import { startRedis } from "../support/redis.ts";
import { freeze, isOwner } from "../support/root-owner.ts";
import type { CounterSettings } from "./programs/counter.ts";
import { program } from "./programs.ts";
import { expectCleanExit, expectExactCount, idsOf, rootWithCounter, startTogether, until } from "./tally.ts";

const startCounter = program("counter");
const LONG_TEST_MS = 600_000;
/** The full run, with COUNTER_TIMES=250, takes a few minutes. */
const times = Number(process.env.COUNTER_TIMES ?? 25);

/** Under the standalone lock, half of the programs take it with `withLockSync`. */
function wayOf(way: CounterSettings["way"], name: string): CounterSettings["way"] {
  return way === "standalone" && "abBce".includes(name) ? "synchronous" : way;
}

/**
 * Eight programs count to `times`. Two stop themselves as holders: one is woken after others have moved on, and one
 * is killed. A third is paused, and a fourth killed, wherever it happens to be. The killed are replaced.
 */
async function countThroughFaults(settings: Omit<CounterSettings, "name">, more?: () => Promise<void>) {
  const start = (name: string, own: Partial<CounterSettings> = {}) =>
    startCounter({ ...settings, name, times, way: wayOf(settings.way, name), ...own });
  const [sleeper, dier] = [start("a", { stopAt: 3 }), start("b", { stopAt: 6 })];
  const [paused, shot] = [start("c"), start("d")];
  const steady = [..."efgh"].map((name) => start(name));
  const living = [sleeper, paused, ...steady];
  const receipts = (...programs: Running[]) => idsOf("receipt", ...programs).length;
  const othersMoveOn = () => {
    const before = receipts(...living);
    // Those that were made before the fault, and printed after it, are at most one each.
    const atMostOneLeft = () => [sleeper, paused, ...steady].filter((each) => receipts(each) < times).length < 2;
    return until(() => receipts(...living) > before + 8 || atMostOneLeft());
  };
  const replace = async (victim: Running, name: string) => {
    await victim.kill();
    const heir = start(name, { times: times - receipts(victim) });
    living.push(heir);
    heir.stdin.write("go\n");
  };

  await startTogether(...living, dier, shot);
  await Promise.all([
    sleeper
      .printed(/stopping/)
      .then(othersMoveOn)
      .then(() => sleeper.resume()),
    dier.printed(/stopping/).then(() => replace(dier, "B")),
  ]);
  await othersMoveOn();
  paused.pause();
  await othersMoveOn();
  paused.resume();
  await replace(shot, "D");
  await more?.();

  await expectCleanExit(living);
  expect(idsOf("refused", sleeper)).toContain("a3");
  expect(receipts(...living, dier, shot)).toBe(8 * times);
  expectExactCount(settings.root, living, [dier, shot]);
}

test("eight embedded processes count exactly while holders are paused and killed", { timeout: LONG_TEST_MS }, () =>
  countThroughFaults({ way: "embedded", root: rootWithCounter(), ttlMs: 500 }),
);

test("eight clients of a fleet do so too, while a worker is killed as well", { timeout: LONG_TEST_MS }, async () => {
  const root = rootWithCounter();
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const [worker] = await Promise.all([1, 2].map(() => spawnWorker({ root, redis: redis.url })));
  await countThroughFaults({ way: "fleet", root, redis: redis.url, ttlMs: 500 }, async () => {
    await worker?.kill();
  });
});

test("eight holders of the standalone lock, blocking or not, count exactly too", { timeout: LONG_TEST_MS }, () =>
  countThroughFaults({ way: "standalone", root: rootWithCounter() }),
);

test("updates that race count exactly while owners and others are paused and killed", {
  timeout: LONG_TEST_MS,
}, async () => {
  const root = rootWithCounter();
  const start = (name: string) => startCounter({ way: "update", root, name });
  const [living, killed] = [[..."abcd"].map(start), []];
  const movesOn = () => {
    const goal = idsOf("receipt", ...living).length + 20;
    return until(() => idsOf("receipt", ...living).length >= goal);
  };
  await startTogether(...living);
  for (let fault = 0; fault < times / 4; fault++) {
    await movesOn();
    const victim = living.find((each) => isOwner(root, each) === (fault % 2 === 0)) ?? living[0];
    if (fault % 3 === 2) {
      await victim.kill();
      const heir = start(`heir${fault}-`);
      killed.push(...living.splice(living.indexOf(victim), 1, heir));
      await startTogether(heir);
    } else
      await freeze(victim)
        .then(movesOn)
        .then(() => victim.resume());
  }
  for (const { stdin } of living) stdin.end();
  await expectCleanExit(living);
  expectExactCount(root, living, killed);
});
