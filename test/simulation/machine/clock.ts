import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import type { Random } from "../../support/random.ts";
import { type Actor, actAs, currentActor } from "./actor.ts";

const START = Date.UTC(2030, 0, 1);
const LONGEST_MS = 5 * 60_000;
const MOST_EVENTS = 200_000;

interface Timer {
  at: number;
  readonly everyMs: number | undefined;
  readonly actor: Actor | undefined;
  readonly fire: () => void;
  ref(): Timer;
  unref(): Timer;
}

/** Never goes back, since the store keeps readings of `performance.now` from one run to the next. */
let steadyMs = 1e9;

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Replaces some of an object's properties, and gives the function that puts them back. */
function patch(target: object, replacements: Record<string, unknown>): () => void {
  const originals = Object.keys(replacements).map((name) => [name, Reflect.get(target, name)]);
  Object.assign(target, replacements);
  return () => Object.assign(target, Object.fromEntries(originals));
}

/** Set during a run. Ids come from it too: they change how well a row compresses, and so where the sectors end. */
let chance: Random | undefined;
const real = { ...timers, randomUUID: crypto.randomUUID, randomBytes: crypto.randomBytes };
const bytesOf = (random: Random, count: number) => Buffer.from(Array.from({ length: count }, () => random.below(256)));
const uuidOf = (bytes: Buffer) => bytes.toString("hex").replace(/(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-");
// Once, since telling the importers of Node's modules takes longer than a whole run.
patch(timers, {
  setTimeout: (...args: [number]) => (chance ? sleep : real.setTimeout)(...args),
  setImmediate: () => (chance ? nextTurn() : real.setImmediate()),
});
patch(crypto, {
  randomUUID: () => (chance ? uuidOf(bytesOf(chance, 16)) : real.randomUUID()),
  randomBytes: (count: number) => (chance ? bytesOf(chance, count) : real.randomBytes(count)),
});
syncBuiltinESMExports();

/** A paused process's timers wait until it wakes, and a dead one's are dropped. */
function earliest(pending: Set<Timer>): Timer | undefined {
  let first: Timer | undefined;
  for (const timer of pending) {
    if (timer.actor?.dead) pending.delete(timer);
    else if (!timer.actor?.silent && (!first || timer.at < first.at)) first = timer;
  }
  return first;
}

let isInEvent = false;

/** Runs `event` and the microtasks that follow from it. Node handles no real I/O or timer between two immediates. */
async function runEvent(event: () => void): Promise<void> {
  const [start, end] = [real.setImmediate(), real.setImmediate()];
  await start;
  isInEvent = true;
  try {
    event();
  } finally {
    await end;
    isInEvent = false;
  }
}

/**
 * Whether something real, such as an import or zlib's thread, woke the caller. The simulated clock runs on meanwhile,
 * so such a run would depend on the speed of the machine.
 */
export function wasWokenFromOutside(): boolean {
  return !isInEvent;
}

/**
 * Runs `work` to its end, the same way for the same seed. The simulated machine answers in microtasks, so after each
 * event everything waits for a timer or an immediate, and the earliest of those is the next event.
 */
export async function simulate(work: () => Promise<void>, random: Random, startAt = START): Promise<void> {
  const pending = new Set<Timer>();
  steadyMs += 1000;
  const began = steadyMs;
  const add = (fire: () => void, ms: number, everyMs?: number): Timer => {
    const self = (): Timer => timer;
    const timer: Timer = { at: steadyMs + Math.ceil(ms), everyMs, actor: currentActor(), fire, ref: self, unref: self };
    pending.add(timer);
    return timer;
  };
  const clear = (timer: Timer) => pending.delete(timer);
  const restore = [
    patch(globalThis, {
      setTimeout: (fire: () => void, ms = 0) => add(fire, Math.max(1, ms)),
      setInterval: (fire: () => void, ms: number) => add(fire, ms, ms),
      setImmediate: (fire: () => void) => add(fire, 0),
      clearTimeout: clear,
      clearInterval: clear,
    }),
    patch(Date, { now: () => startAt + steadyMs - began }),
    patch(performance, { now: () => steadyMs }),
    patch(Math, { random: () => random.next() }),
  ];
  chance = random;

  let isOver = false;
  try {
    let result: Promise<void> | undefined;
    await runEvent(() => {
      result = work().finally(() => {
        isOver = true;
      });
      result.catch(() => {});
    });
    for (let events = 0; !isOver; events++) {
      const next = earliest(pending);
      if (!next || steadyMs - began > LONGEST_MS || events > MOST_EVENTS) throw new Error("live: the work never ends");
      steadyMs = Math.max(steadyMs, next.at);
      if (next.everyMs === undefined) pending.delete(next);
      else next.at = steadyMs + next.everyMs;
      await runEvent(() => actAs(next.actor, next.fire));
    }
    await result;
  } finally {
    chance = undefined;
    for (const undo of restore) undo();
  }
}
