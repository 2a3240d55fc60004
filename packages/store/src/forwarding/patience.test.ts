import { expect, test } from "vitest";
import { Patience } from "./patience.ts";

/** Lets an owner be silent for up to `ms`, and gives when the first of these processes would take over from it. */
function silence(processes: Patience[], ms: number): number | undefined {
  for (let silentMs = 50; silentMs <= ms; silentMs += 50) {
    if (processes.filter((each) => each.isSpent(silentMs)).length > 0) return silentMs;
  }
  return undefined;
}

test("owners that each need a second before they answer are let through after three takeovers, however many wait", () => {
  const processes = Array.from({ length: 7 }, () => new Patience(3000));
  const waits = [];
  for (let wait = silence(processes, 1000); wait !== undefined; wait = silence(processes, 1000)) {
    waits.push(wait);
    // One answer is no sign of health.
    for (const each of processes) each.answered(0);
    for (const each of processes) each.ownerEnded();
  }
  expect(waits).toEqual([200, 400, 800]);
});

test("a process that was more patient than the one that took over does not start again from the least", () => {
  const [quick, patient] = [new Patience(3000), new Patience(3000)];
  patient.ownerEnded(true);
  expect(silence([quick, patient], 5000)).toBe(200);
  for (const each of [quick, patient]) each.ownerEnded();
  expect([silence([quick], 5000), silence([patient], 5000)]).toEqual([400, 800]);
});

test("it has a limit, and an owner that goes on answering brings it down to the least, where a stall leaves it", () => {
  const patience = new Patience(3000);
  for (let times = 0; times < 9; times++) patience.ownerEnded(true);
  expect(silence([patience], 5000)).toBe(3000);
  patience.answered(0);
  patience.answered(4000);
  expect(silence([patience], 5000)).toBe(200);
  patience.ownerEnded();
  expect(silence([patience], 5000)).toBe(200);
});

test("owners that stall one after another, each after a moment of good work, are all taken over at the least", () => {
  const patience = new Patience(3000);
  for (let owner = 0; owner < 6; owner++) {
    for (let answers = 0; answers < 40; answers++) patience.answered(0);
    expect(silence([patience], 5000)).toBe(200);
    patience.ownerEnded();
    patience.ownerEnded(true);
  }
});

test("an owner is given about as long as its takeover would take, and never more than the most", () => {
  const patience = new Patience(3000);
  const waitFor = (files) => [200, 1000, 3000].find((ms) => patience.isSpent(ms, files));
  expect([0, 2000, 10_000, 1_000_000].map(waitFor)).toEqual([200, 200, 1000, 3000]);
});
