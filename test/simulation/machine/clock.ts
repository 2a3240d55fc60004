import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import type { Random } from "../../support/random.ts";

const START = Date.UTC(2030, 0, 1);
const LONGEST_MS = 5 * 60_000;
/** A turn of the event loop in which nothing happens may be one that the store gives up of its own accord. */
const QUIET_TURNS = 2;

interface Timer {
  at: number;
  readonly everyMs: number | undefined;
  readonly fire: () => void;
  unref(): Timer;
}

/** Never goes back, since the store keeps readings of `performance.now` from one run to the next. */
let steadyMs = 1e9;

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** Replaces some of an object's properties, and gives the function that puts them back. */
function patch(target: object, replacements: Record<string, unknown>): () => void {
  const originals = Object.keys(replacements).map((name) => [name, Reflect.get(target, name)]);
  Object.assign(target, replacements);
  return () => Object.assign(target, Object.fromEntries(originals));
}

let simulatedSleep: typeof sleep | undefined;
const realSleep = timers.setTimeout;
// Once, since telling the importers of `node:timers/promises` takes longer than a whole run.
patch(timers, { setTimeout: (...args: [number]) => (simulatedSleep ?? realSleep)(...args) });
syncBuiltinESMExports();

/**
 * Runs `work` to its end, the same way for the same seed. Time moves only when every process waits for it, which
 * `steps` shows by standing still.
 */
export async function simulate(work: () => Promise<void>, steps: () => number, random: Random, startAt = START) {
  const pending = new Set<Timer>();
  steadyMs += 1000;
  const began = steadyMs;
  const add = (fire: () => void, ms: number, everyMs?: number): Timer => {
    const timer: Timer = { at: steadyMs + Math.max(1, Math.ceil(ms)), everyMs, fire, unref: () => timer };
    pending.add(timer);
    return timer;
  };
  const clear = (timer: Timer) => pending.delete(timer);
  const restore = [
    patch(globalThis, {
      setTimeout: (fire: () => void, ms = 0) => add(fire, ms),
      setInterval: (fire: () => void, ms: number) => add(fire, ms, ms),
      clearTimeout: clear,
      clearInterval: clear,
    }),
    patch(Date, { now: () => startAt + steadyMs - began }),
    patch(performance, { now: () => steadyMs }),
    patch(Math, { random: () => random.next() }),
  ];
  simulatedSleep = sleep;

  let isOver = false;
  try {
    const result = work().finally(() => {
      isOver = true;
    });
    result.catch(() => {});
    for (let quiet = 0, seen = steps(); !isOver; ) {
      await timers.setImmediate();
      quiet = steps() === seen ? quiet + 1 : 0;
      seen = steps();
      if (isOver || quiet < QUIET_TURNS) continue;
      if (pending.size === 0 || steadyMs - began > LONGEST_MS) throw new Error("live: the work never ends");
      const next = [...pending].reduce((first, other) => (other.at < first.at ? other : first));
      steadyMs = next.at;
      if (next.everyMs === undefined) pending.delete(next);
      else next.at += next.everyMs;
      next.fire();
      quiet = 0;
    }
    await result;
  } finally {
    simulatedSleep = undefined;
    for (const undo of restore) undo();
  }
}
