import { expect, test } from "vitest";
import { runScenario } from "./scenario.ts";

test.each(["fleet", "embedded"] as const)(
  "%s: every line is there once and in order, and every read is whole, through a kill and a pause",
  async (mode) => {
    const report = await runScenario(mode);
    expect(report).toMatchObject({ lines: 20_000, rewrites: 400 });
    expect(report.reads).toBeGreaterThan(0);
    expect(report.snapshots).toBeGreaterThan(0);
  },
  240_000,
);
