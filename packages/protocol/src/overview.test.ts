import { expect, test } from "vitest";
import { activitySince, flowOf } from "./overview.ts";

function report(id: string, uptimeMs: number, writes: number, commits: number, commitMs: number) {
  const counters = { writes, commits, commitMs, bytes: 0, takeovers: 0, fenced: 0, leaseWaits: 0, faults: 0 };
  return { id, host: "host", pid: 1, startedAt: 0, uptimeMs, files: 0, counters };
}

test("a rate holds as workers come, go and miss a report", () => {
  const silent = report("silent", 9000, 70, 7, 7);
  const earlier = [report("stays", 1000, 100, 10, 50), report("goes", 1000, 9999, 99, 99), silent];
  const now = [report("stays", 1500, 150, 13, 56), report("comes", 2000, 40, 1, 10), silent];
  expect(activitySince(earlier, now)).toEqual({ writesPerSecond: 100 + 20, commitMs: (6 + 10) / 4 });
  expect(activitySince(now, now)).toEqual({ writesPerSecond: 0 });
});

test("an old backlog is a delay, with its cause, and an obstacle outranks it", () => {
  const waiting = (ageMs: number) => {
    const backlog = [{ path: "a", entries: 1, bytes: 1, ageMs, holdUp: "a lease" }];
    return { workers: [], backlog, pendingFiles: 1, setAside: 0 };
  };
  expect(flowOf(undefined, waiting(9999))).toEqual({ state: "flowing" });
  const reason = '"a" has had a backlog for 1.5 min: a lease';
  expect(flowOf(undefined, waiting(90_000))).toEqual({ state: "delayed", reason });
  expect(flowOf("full", waiting(90_000))).toEqual({ state: "stopped", reason: "full" });
});
