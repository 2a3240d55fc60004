import { appendFile, mkdir, open, readdir, rename, rm, writeFile } from "node:fs/promises";
import { nodeDisk } from "@untorn/disk";
import { openStore } from "@untorn/store";
import { expect, onTestFinished, test, vi } from "vitest";
import { scratchFolder } from "../http/server.ts";
import { all, filesBy, spell, spellAll, stepThrough } from "./clients.ts";

/** A store on the real disk, with a count of what it holds open there. A deaf one gets no events, as on NFS. */
async function countedStore({ isDeaf = false } = {}) {
  const root = await scratchFolder();
  const real = nodeDisk({ network: false });
  const held = { watches: 0, handles: new Set() };
  const disk = {
    ...real,
    watch(folder, changed) {
      const stop = real.watch(folder, isDeaf ? () => {} : changed);
      held.watches++;
      return () => [stop(), held.watches--];
    },
    async open(path, access) {
      const handle = await real.open(path, access);
      const close = handle.close.bind(handle);
      held.handles.add(handle);
      return Object.assign(handle, { close: () => close().then(() => void held.handles.delete(handle)) });
    },
  };
  const store = await openStore(root, {}, { disk });
  onTestFinished(() => store.close());
  return { root, held, follows: store.follows };
}

test("followers of a file share its watches and its descriptor, and leave none behind", async () => {
  const { root, held, follows } = await countedStore();
  const { files } = await filesBy("embedded", { root });
  await files.append("log", "a");
  const before = held.watches;
  const followers = await Promise.all(Array.from({ length: 100 }, () => follows.subscribe("log", { from: "end" })));
  expect([held.watches - before, held.handles.size]).toEqual([2, 1]);
  await files.append("log", "b");
  await files.rewrite("log", "c");
  for (const expected of ["b", "<rewritten>"]) {
    // One of them never asks, and holds up none of the others.
    for (const follower of followers.slice(1)) expect(spell(await follower.next())).toBe(expected);
  }
  await Promise.all(followers.map((follower) => follower.close()));
  expect([held.watches - before, held.handles.size]).toEqual([0, 0]);
});

test("followers that are woken together each get their own data, in their own form", async () => {
  const { files } = await filesBy("embedded");
  const forms = [{}, {}, { as: "text" }, { as: "text", encoding: "latin1" }, { as: "lines" }, { as: "lines" }];
  const followers = forms.map((form) => files.follow("log", form));
  await Promise.all(followers.map(({ started }) => started));
  const firsts = Promise.all(followers.map(async (follower) => (await follower[Symbol.asyncIterator]().next()).value));
  await files.append("log", "é\n");
  const events = await firsts;
  events[0].bytes.fill("-");
  events[4].lines.push("more");
  expect(events.map(spell)).toEqual(["---", "é\n", "é\n", "Ã©\n", "é|more|", "é|"]);
});

test("a follower that gets no events still sees every write", async () => {
  const { root, follows } = await countedStore({ isDeaf: true });
  const follower = await follows.subscribe("log");
  const next = follower.next();
  await writeFile(`${root}/log`, "a");
  expect(spell(await next)).toBe("a");
  await follower.close();
});

test("a follower is woken by events, with no poll, also in folders that are new", async () => {
  const { files, at } = await filesBy("embedded");
  const follower = files.follow("a/b/log");
  await follower.started;
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const steps = stepThrough(follower);
  await Promise.all([
    steps.expect("1"),
    mkdir(at("a/b"), { recursive: true }).then(() => writeFile(at("a/b/log"), "1")),
  ]);
  await Promise.all([steps.expect("2"), appendFile(at("a/b/log"), "2")]);
  for (const text of "345") await Promise.all([steps.expect(text), files.append("a/b/log", text)]);
  await Promise.all([steps.expect("<rewritten>6"), files.rewrite("a/b/log", "6")]);
  vi.useRealTimers();
});

test("a file of like records that was truncated and grew back is noticed by its first bytes", async () => {
  const { files, at } = await filesBy("embedded");
  const records = "same\n".repeat(500);
  await writeFile(at("log"), `Mon\n${records}`);
  const steps = stepThrough(files.follow("log"));
  await steps.expect(`Mon\n${records}`);
  await writeFile(at("log"), `Tue\n${records}${records}`);
  await steps.expect(`<truncated!>Tue\n${records}${records}`);
});

test("a follower stays with a rotated file while its writer does", async () => {
  const { files, at } = await filesBy("embedded");
  const writer = await open(at("log"), "a");
  onTestFinished(() => writer.close());
  await writer.write("a");
  const steps = stepThrough(files.follow("log"));
  await steps.expect("a");
  // The clock stands still, so that a slow machine does not use up the writer's time.
  const clock = vi.spyOn(performance, "now").mockReturnValue(performance.now());
  onTestFinished(() => clock.mockRestore());
  await rename(at("log"), at("elsewhere"));
  await writeFile(at("log"), "");
  for (const text of "bc") await Promise.all([steps.expect(text), writer.write(text)]);
  await appendFile(at("log"), "d");
  await steps.expect("<rotated>d");
  clock.mockRestore();
  await rm(at("log"));
  await steps.expect("<removed>");
});

test("following, reading and hashing write nothing, so a root may be read-only", async () => {
  const { files, at, root } = await filesBy("embedded");
  await writeFile(at("log"), "a\nb\n");
  expect(await spellAll(files.follow("log", { from: { lastLines: 1 }, live: false }))).toBe("b\n");
  expect(await all(files.readLines("log", { to: 1 }))).toEqual(["a"]);
  expect((await files.hash("log")).size).toBe(4);
  expect(await files.consumers.list("log")).toEqual([]);
  expect(await readdir(root)).toEqual(["log"]);
});
