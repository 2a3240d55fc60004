import { describe, expect, test } from "vitest";
import { scenarios } from "./scenarios.ts";
import { cutAtEveryStep, errorSweeps, kills, pauseAtEveryStep, seeds, shortEverywhere } from "./trials.ts";

const sweeps = {
  "a power cut at every step": cutAtEveryStep,
  "a kill at every step": kills,
  "a pause at every step": pauseAtEveryStep,
  "short reads and writes": shortEverywhere,
  ...errorSweeps,
};

describe.each(Object.entries(sweeps))("every promise holds under %s", (_, sweep) => {
  test.for(scenarios.map((scenario) => [scenario.name, scenario]))("of %s", { timeout: 0 }, async ([, scenario]) => {
    for (const seed of seeds()) expect(await sweep(scenario, { seed })).toBeGreaterThan(0);
  });
});
