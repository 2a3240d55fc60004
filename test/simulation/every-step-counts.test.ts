import { expect, test } from "vitest";
import { scenarios } from "./scenarios.ts";
import { siteOf } from "./sites.ts";
import { cutAtEveryStep, pauseAtEveryStep, Trial } from "./trials.ts";

/*
 * Shows that the simulation can fail, and that no sync or fence step is idle: each call site in turn is made to do
 * nothing, and a promise must break. A new site fails here until some scenario shows why it is needed.
 */

const MOST_SEEDS = 40;

/** Where the first scenario to reach a site is not the one that needs it. */
const NEEDED_IN = [
  [/< Owner\.observe/, "a write on top of what another program did not sync"],
  [/< Owner\.flush/, "a spooled rewrite"],
  [/assertOurs < Owner\.commit/, "appends"],
  [/< Owner\.note/, "a refusal, a remove and a new file"],
  [/in Recovery\.#install/, "recovery of a new file"],
  [/HeadWriter\.sync/, "coming to rest"],
  [/STATE in Owner\.rest/, "a handover to a process with nothing new to write"],
  [/sync < keepAsBlob/, "a spooled rewrite"],
];

/** The head that recovery publishes next is renamed out of the staging folder, which is the same check again. */
const SPARE = /assertOurs < Recovery\.run/;

/** Each site, and the first scenario whose own work reaches it. */
const sites = new Map();
for (const scenario of scenarios) {
  let isAtWork = false;
  const leavesOut = (step) => {
    const site = siteOf(step);
    if (site && !sites.get(site)) sites.set(site, isAtWork ? scenario : undefined);
    return false;
  };
  const begin = () => {
    isAtWork = true;
    return "go";
  };
  await new Trial({ seed: 1, options: scenario.options, leavesOut }).run(scenario, begin, () => {
    isAtWork = false;
  });
}

test("the sites are told apart", () => {
  expect(sites.size).toBeGreaterThan(30);
});

test.for([...sites.keys()].filter((site) => !SPARE.test(site)))("a promise breaks without %s", async (site) => {
  const named = NEEDED_IN.find(([pattern]) => pattern.test(site))?.[1];
  const scenario = named ? scenarios.find(({ name }) => name === named) : sites.get(site);
  const sweep = site.startsWith("sync") ? cutAtEveryStep : pauseAtEveryStep;
  const leavesOut = (step) => site.startsWith(`${step.call} `) && siteOf(step) === site;
  const search = async () => {
    for (let seed = 1; seed <= MOST_SEEDS; seed++) await sweep(scenario, { seed, leavesOut });
  };
  await expect(search()).rejects.toThrow(/^(durable|once|ordered|whole|plain|errors): .*\n.*seed \d+/);
});
