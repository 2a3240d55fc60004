import { cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { verifyRoot } from "@untorn/store";
import { expect, test } from "vitest";
import { scratchFolder } from "../http/server.ts";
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

test("a cursor in a file that another program has emptied since does not lead back to the rotated files", async () => {
  const { files, at } = await filesBy("embedded");
  for (const record of "abc") await files.append("a.log", record, { rotate: { maxBytes: 1 } });
  const { cursor } = await files.stat("a.log");
  truncateSync(at("a.log"));
  await files.append("a.log", "d");
  expect(await spellAll(files.follow("a.log", { from: cursor, live: false }))).toBe("<rewritten!>d");
});

test("followers and retention find the rotated files after a damaged journal is mended", async () => {
  const rotate = { maxBytes: 1, keep: 3, gzip: true };
  const { files, root } = await filesBy("embedded");
  const { cursor } = await files.append("a.log", "a").then(() => files.stat("a.log"));
  for (const record of "bcd") await files.append("a.log", record, { rotate });
  await files.close();
  const { files: owner } = await filesBy("embedded", { root });
  for (const record of "123456") await owner.append("other", record);
  const copy = await scratchFolder();
  // The state as a kill would leave it.
  const state = `${root}/.untorn`;
  cpSync(state, copy, { recursive: true, filter: (path) => !path.endsWith("/owner") });
  await owner.close();
  rmSync(state, { recursive: true });
  cpSync(copy, state, { recursive: true });
  const segment = `${state}/journal/${Math.max(...readdirSync(`${state}/journal`).map(Number))}`;
  const bytes = readFileSync(segment);
  bytes[bytes.indexOf("other", bytes.indexOf("other") + 200)] ^= 255;
  writeFileSync(segment, bytes);
  expect(await verifyRoot(root, { mend: true })).toMatchObject({ mended: [expect.anything()] });

  const { files: mended } = await filesBy("embedded", { root });
  await mended.remove("other");
  expect(await spellAll(mended.follow("a.log", { from: cursor, live: false }))).toBe("<rotated>b<rotated>c<rotated>d");
  for (const record of "ef") await mended.append("a.log", record, { rotate });
  await mended.close();
  expect(logTexts(root)).toEqual(["c", "d", "e", "f"]);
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
