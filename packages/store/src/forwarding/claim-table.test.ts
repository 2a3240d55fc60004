import { expect, onTestFinished, test, vi } from "vitest";
import { ClaimTable } from "./claim-table.ts";

const sent = (version) => ({
  by: { client: "c", sequence: 1 },
  sender: "s",
  chain: "c",
  version,
  bytes: Buffer.alloc(0),
});

/** Asks for a claim on each path. */
function asking(...paths) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const [table, claims] = [new ClaimTable(), paths.map(() => undefined)];
  for (const [index, path] of paths.entries()) table.ask(path, (claim) => claims.splice(index, 1, claim));
  return { table, claims, granted: () => claims.map(Boolean) };
}

test("a file has one claim at a time, in the order of asking, and each gets the last version that was sent", () => {
  const { claims, granted } = asking("a", "a", "b", "a");
  expect(granted()).toEqual([true, false, true, false]);
  claims[0].release(sent(1));
  claims[0].release(sent(9));
  expect(granted()).toEqual([true, true, true, false]);
  claims[1].release();
  expect(claims.map((claim) => claim.newest?.version)).toEqual([undefined, 1, undefined, 1]);
});

test("a holder that stalls is passed over, and what it sends late is not handed on", () => {
  const { claims, granted } = asking("a", "a", "a");
  vi.advanceTimersToNextTimer();
  expect(granted()).toEqual([true, true, false]);
  claims[0].release(sent(1));
  claims[1].release();
  expect(claims[2].newest).toBeUndefined();
});

test("a version is forgotten once nobody asks for its file", async () => {
  const { table, claims } = asking("a");
  claims[0].release(sent(1));
  vi.advanceTimersToNextTimer();
  expect((await table.claim("a")).newest).toBeUndefined();
});

test("when the owner leaves, all who wait go ahead", () => {
  const { table, granted } = asking("a", "a", "a");
  table.close();
  expect([granted(), vi.getTimerCount()]).toEqual([[true, true, true], 0]);
});
