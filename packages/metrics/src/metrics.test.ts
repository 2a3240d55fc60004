import { UntornError } from "@untorn/protocol";
import { expect, onTestFinished, test, vi } from "vitest";
import { createMetrics } from "./metrics.ts";

test("all trouble is counted, and a flood of it is logged once a second, but for rescues", async () => {
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const logged: object[] = [];
  const metrics = createMetrics({ warn: (facts) => logged.push(facts) });
  for (const path of ["a", "b", "c"]) {
    metrics.hear({ kind: "fault", path, error: new UntornError("DISK_FULL", "full") });
    metrics.hear({ kind: "fenced", path });
    metrics.hear({ kind: "rescued", path, keptAt: "there" });
    vi.advanceTimersByTime(600);
  }
  expect(logged.map(({ path }) => path).join("")).toBe("aaabccc");
  const text = await metrics.text({ mode: "embedded", flow: { state: "flowing" } });
  for (const name of ["faults", "fenced", "rescues"]) expect(text).toContain(`\nuntorn_${name}_total 3\n`);
});
