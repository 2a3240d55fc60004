import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { logTexts } from "../support/rotated.ts";
import { all, filesBy, spellAll, stepThrough, waysIn } from "./clients.ts";

const compressed = (root, count) =>
  expect
    .poll(() => readdirSync(root).filter((name) => name.endsWith(".gz")).length, { timeout: 60_000, interval: 10 })
    .toBe(count);

test.each(waysIn)("%s: a follower that is behind, or absent, passes through every rotated file", async (way) => {
  const { files, root } = await filesBy(way, { history: { generations: 0 } });
  const log = async (records, rotate) => {
    for (const record of records) await files.append("a.log", record, { rotate: { maxBytes: 2, ...rotate } });
  };
  const early = files.follow("a.log");
  const follower = stepThrough(early);
  await Promise.all([follower.expect("a"), log("a")]);
  const { cursor } = follower;
  await log("bcdefg", { gzip: true });
  await compressed(root, 3);
  await log("hij");
  const rest = "b<rotated>cd<rotated>ef<rotated>gh<rotated>ij";
  await follower.expect(rest);
  expect(await spellAll(files.follow("a.log", { from: cursor, live: false }))).toBe(rest);

  await files.rewrite("a.log", "k");
  await log("lm", { keep: 2 });
  await expect.poll(() => readdirSync(root).length, { timeout: 60_000 }).toBe(4);
  expect(await spellAll(files.follow("a.log", { from: cursor, live: false }))).toBe(
    "<rotated!>gh<rotated!>kl<rotated>m",
  );
});

test("a consumer goes on from the middle of a large file that has been compressed since", async () => {
  const { files, root } = await filesBy("embedded");
  const lines = Array.from({ length: 60_000 }, (_, n) => `line ${n}`);
  await files.append("a.log", `${lines.slice(0, 30_000).join("\n")}\n`);
  await files.consumers.ack("a.log", "billing", (await files.stat("a.log")).cursor);
  await files.append("a.log", `${lines.slice(30_000, -1).join("\n")}\n`);
  await files.append("a.log", `${lines.at(-1)}\n`, { rotate: { maxBytes: 1000, gzip: true } });
  await files.close();
  expect(readdirSync(root).sort()).toEqual([".untorn", expect.stringMatching(/\.log\.gz$/), "a.log"]);
  expect(logTexts(root).join("")).toBe(`${lines.join("\n")}\n`);

  const { files: later } = await filesBy("embedded", { root });
  const events = await all(later.consume("a.log", "billing", { as: "lines", live: false }));
  expect(events.flatMap((event) => event.lines ?? [])).toEqual(lines.slice(30_000));
  expect(events.filter(({ kind }) => kind === "reset")).toMatchObject([{ reason: "rotated", missed: false }]);
});
