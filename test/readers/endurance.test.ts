import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createConnection, createServer } from "node:net";
import { connect } from "@untorn/client";
import { expect, onTestFinished, test } from "vitest";
import { serve } from "../http/server.ts";
import { Random } from "../support/random.ts";
import { filesBy } from "./clients.ts";

const REWRITES = 50;
const APPENDS = 100_000;
const LAST = "the end\n";

/** Passes connections on to `target.url`, and cuts each after a random number of bytes, mid-event or not. */
async function cuttingProxy(target, random) {
  const proxy = { cuts: 0, url: "" };
  const server = createServer((near) => {
    const far = createConnection(Number(new URL(target.url).port), "127.0.0.1");
    let left = random.between(1, 250_000);
    for (const socket of [near, far]) socket.on("error", () => {});
    near.on("close", () => far.destroy()).pipe(far);
    far.on("close", () => near.end());
    far.on("data", (chunk) => {
      near.write(chunk.subarray(0, left));
      left -= chunk.length;
      if (left > 0) return;
      proxy.cuts++;
      far.destroy();
    });
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  proxy.url = `http://127.0.0.1:${server.address().port}`;
  return proxy;
}

/** Every generation as a follower saw it. It is closed, and opened again at its cursor, whenever `leaves` says so. */
async function followToEnd(files, start, as, leaves) {
  const generations = [""];
  for (let from = start; ; ) {
    for await (const event of files.follow("log", { from, as })) {
      from = event.cursor;
      if (event.kind === "reset") generations.push("");
      else {
        const text = event.bytes?.toString("latin1") ?? event.text ?? `${event.lines.join("\n")}\n`;
        generations.push(generations.pop() + text);
        if (text.endsWith(LAST)) return generations.map((each) => Buffer.from(each, event.bytes ? "latin1" : "utf8"));
      }
      if (leaves()) break;
    }
  }
}

test("followers that are cut off at random through 100,000 appends and 50 rewrites get exactly the file's bytes", async () => {
  const random = new Random(5);
  // With every generation retained, not only the last but all of them must arrive whole, however far behind one is.
  const { files, root, at } = await filesBy("embedded", { history: { generations: REWRITES } });
  const target = { ...(await serve({ root })) };
  const proxy = await cuttingProxy(target, random.fork());
  const remote = await connect(proxy.url);
  onTestFinished(() => remote.close());
  const sometimes =
    (chance, own = random.fork()) =>
    () =>
      own.chance(chance);

  const expected = [""];
  await files.append("log", "before the followers\n");
  const { cursor } = await files.stat("log");
  const followed = Promise.all([
    followToEnd(files, cursor, "bytes", sometimes(0.3)),
    followToEnd(files, cursor, "lines", sometimes(0.3)),
    followToEnd(remote, cursor, "text", sometimes(0.05)),
  ]);

  let appends = 0;
  for (let round = 0; round <= REWRITES; round++) {
    if (round > 0) {
      expected.push(`generation ${round}\n`);
      await files.rewrite("log", expected[round]);
    }
    if (round === REWRITES / 2) {
      await target.close();
      Object.assign(target, await serve({ root }));
    }
    while (appends < (APPENDS * (round + 1)) / (REWRITES + 1)) {
      const records = Array.from(
        { length: Math.min(random.between(1, 500), APPENDS - appends) },
        () => `${appends++} é😀\n`,
      );
      expected[round] += records.join("");
      await Promise.all(records.map((record) => files.append("log", record)));
    }
  }
  expected[REWRITES] += LAST;
  await files.append("log", LAST);

  const onDisk = await readFile(at("log"));
  for (const generations of await followed) {
    expect(generations.at(-1).equals(onDisk)).toBe(true);
    expect(generations.map((bytes, index) => bytes.toString() === expected[index])).toEqual(expected.map(() => true));
  }
  expect(appends).toBe(APPENDS);
  expect(proxy.cuts).toBeGreaterThan(5);
});
