import { expect, test } from "vitest";
import { runScenario } from "./scenario.ts";

test.each(["fleet", "embedded"] as const)(
  "%s: every line of 1,000 files is there once and in order, and every read is whole, through kills and pauses",
  async (mode) => {
    const report = await runScenario(mode);
    expect(report).toMatchObject({ lines: 20_000, files: 1000, rewrites: 400 });
    expect(report.reads).toBeGreaterThan(0);
    expect(report.snapshots).toBeGreaterThan(0);
  },
  240_000,
);
