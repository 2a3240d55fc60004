import { describe, expect, test } from "vitest";
import { CHANGES } from "./outside.ts";
import { append, byOwner, rewrite } from "./scenarios/scenario.ts";
import { killThenChange, pauseThenChange, seeds } from "./trials.ts";

const patience = process.env.SIMULATION_SEEDS ? { timeout: 0 } : {};

/** Each ends by closing, so that the owner is also struck between commits. */
const scenarios = [
  byOwner("an append", (owner) => owner.write(append("b")).then(() => owner.close())),
  byOwner("a rewrite", (owner) => owner.write(rewrite("b")).then(() => owner.close())),
];
const cases = scenarios.flatMap((scenario) => CHANGES.map((how) => ({ how, name: scenario.name, scenario })));

describe.each([
  ["stands as a new version after the owner is killed", killThenChange],
  ["stands, and no later line is overwritten, when a paused owner wakes", pauseThenChange],
])("another program's change %s", (_, sweepFor) => {
  test.for(cases)("$how, at every step of $name", patience, async ({ how, scenario }) => {
    for (const seed of seeds()) await expect(sweepFor(how)(scenario, { seed })).resolves.toBeGreaterThan(0);
  });
});
