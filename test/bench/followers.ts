import assert from "node:assert/strict";
import { setTimeout as delay } from "node:timers/promises";
import { connect, type Files, open } from "@untorn/client";
import { spawnServer } from "../support/cli.ts";
import { contest, inFolder, p99Of, report } from "./contest.ts";
import { RECORD } from "./load.ts";

const WARM_UP_APPENDS = 20;
const APPENDS = 100;
const PAUSE_MS = 5;

let paths = 0;

/** The 99th percentile, in ms. The writer and the followers share this process, and so one clock. */
async function delayOf(writer: Files, reader: Files, count: number): Promise<number> {
  const path = `${paths++}.log`;
  const followers = Array.from({ length: count }, () => reader.follow(path, { as: "lines" }));
  await Promise.all(followers.map(({ started }) => started));
  const loops = followers.map((follower) => follower[Symbol.asyncIterator]());
  const delays: number[] = [];
  for (let round = -WARM_UP_APPENDS; round < APPENDS; round++) {
    const arriving = Promise.all(
      loops.map((loop) => loop.next().then(({ value }) => ({ value, at: performance.now() }))),
    );
    await delay(PAUSE_MS);
    await writer.append(path, RECORD);
    const receiptAt = performance.now();
    for (const { value, at } of await arriving) {
      assert.equal(value.lines[0], RECORD.trimEnd());
      // A follower can hear of a write before its writer does.
      if (round >= 0) delays.push(Math.max(0, at - receiptAt));
    }
  }
  await Promise.all(followers.map((follower) => follower.close()));
  return p99Of(delays);
}

async function follow(root: string): Promise<void> {
  const server = await spawnServer({ root });
  const [local, remote] = await Promise.all([open(root), connect(server.url)]);
  try {
    for (const count of [1, 1000]) {
      const results = await contest({
        embedded: () => delayOf(local, local, count),
        "over HTTP": () => delayOf(local, remote, count),
      });
      for (const [way, figures] of Object.entries(results)) {
        report(`receipt to ${count === 1 ? "one follower" : "1,000 followers"}, ${way}, p99 in ms`, figures);
      }
    }
  } finally {
    await Promise.all([local.close(), remote.close()]);
  }
}

export const followerBenchmarks = { follow: () => inFolder(follow) };
