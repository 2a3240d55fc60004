import { describe, expect, test } from "vitest";
import { scenarios } from "./scenarios/index.ts";
import { storm } from "./storm.ts";
import { cutAtEveryStep, errorSweeps, kills, pauseAtEveryStep, seeds, shortEverywhere } from "./trials.ts";

const STORMS_A_SEED = 20;
/** A search over many seeds takes as long as it takes, and the simulated clock ends a run that hangs. */
const patience = process.env.SIMULATION_SEEDS ? { timeout: 0 } : {};

const sweeps = {
  "the power is cut at every step": cutAtEveryStep,
  "a process is paused at every step, and a successor commits": pauseAtEveryStep,
  "a process is killed": kills,
  "every read and write is short": shortEverywhere,
  "a sync or a write fails with EIO": errorSweeps.EIO,
  "a call fails with ENOSPC": errorSweeps.ENOSPC,
  "a call fails with ESTALE": errorSweeps.ESTALE,
};

describe.each(Object.entries(sweeps))("every promise holds when %s", (_, sweep) => {
  for (const scenario of scenarios) {
    test(`in ${scenario.name}`, patience, async () => {
      for (const seed of seeds()) await expect(sweep(scenario, { seed })).resolves.toBeGreaterThan(0);
    });
  }
});

test("every promise holds in a storm of all these faults", patience, async () => {
  for (const seed of seeds()) {
    for (let number = 0; number < STORMS_A_SEED; number++)
      await expect(storm(seed, number)).resolves.toBeGreaterThan(0);
  }
});
