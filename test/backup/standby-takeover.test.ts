// A process that follows a target may be paused anywhere, while a promotion or another such process takes its place.
import { chmodSync, mkdirSync, rmdirSync } from "node:fs";
import { followBackup, promoteBackup } from "@untorn/client";
import { selectAny } from "@untorn/copies";
import { openStore } from "@untorn/store";
import { expect, onTestFinished, test } from "vitest";
import { Archive } from "../../packages/backup/src/chain/archive.ts";
import { Ties } from "../../packages/backup/src/chain/ties.ts";
import { Follower } from "../../packages/backup/src/standby/follower.ts";
import { openTarget } from "../../packages/backup/src/target/open-target.ts";
import { newPath, watched } from "./setting.ts";
import { treeOf } from "./tree.ts";

/** Each has a store await `pause` before one kind of call. */
const pauses = {
  "before it looks at a file": (store, pause) => {
    const open = store.versions.open.bind(store.versions);
    store.versions.open = (...given) => pause().then(() => open(...given));
  },
  "before it sends its transaction": (store, pause) => {
    const { deliver } = store;
    store.deliver = (batch, options) =>
      batch.requests[0].writes.length === 0
        ? deliver(batch, options)
        : { answer: pause().then(() => deliver(batch, options).answer) };
  },
};

/** A follower that has caught up, with a store of its own, as another process would have. */
async function followerOf(target: string, root: string) {
  const [store, archive] = [await openStore(root), await Archive.at(await openTarget(target, {}))];
  onTestFinished(() => store.close());
  const ties = new Ties(store.layout, archive.id);
  const follower = await Follower.takeOver(store, archive, ties, await ties.origin(), await selectAny(), false);
  return { store, follower };
}

/** A source with the file "a", and a standby whose follower is paused on its way to the point that has `change`. */
async function pausedOnTheWayTo(change, pauseAt) {
  const source = await watched();
  await source.files.rewrite("a", "one");
  await source.backup.flush();
  const standby = await followBackup(source.target, newPath());
  await standby.close();
  const { store, follower } = await followerOf(source.target, standby.root);
  await follower.advance();
  await change(source);
  await source.backup.flush();

  let resume: () => void;
  let ended: Promise<unknown>;
  const resumed = new Promise<void>((resolve) => {
    resume = resolve;
  });
  await new Promise<void>((paused) => {
    pauseAt(store, () => {
      paused();
      return resumed;
    });
    ended = follower.advance().catch(() => {});
  });
  const wake = (): Promise<unknown> => {
    resume();
    return ended;
  };
  return { source, standby: standby.root, wake };
}

const changes = {
  "puts back an older version": [({ files }) => files.rewrite("a", "two"), ({ files }) => files.rewrite("a", "three")],
  "brings back a removed file": [({ files }) => files.rewrite("b", "two"), ({ files }) => files.remove("b")],
};

for (const [when, pauseAt] of Object.entries(pauses)) {
  test.each(Object.entries(changes))(`a replaced follower that was paused ${when} never %s`, async (_, [one, next]) => {
    const { source, standby, wake } = await pausedOnTheWayTo(one, pauseAt);
    await next(source);
    await source.backup.flush();
    await (await followerOf(source.target, standby)).follower.advance();
    await wake();
    expect(treeOf(standby)).toEqual(treeOf(source.root));
  });
}

test("a replaced follower's late transaction does not make its successor's fail", async () => {
  const beforeSending = pauses["before it sends its transaction"];
  const { source, standby, wake } = await pausedOnTheWayTo(({ files }) => files.rewrite("b", "two"), beforeSending);
  const { store, follower } = await followerOf(source.target, standby);
  beforeSending(store, wake);
  await follower.advance();
  expect(treeOf(standby)).toEqual(treeOf(source.root));
});

test("a successor that is cut off while it shuts a follower out leaves that work for the next", async () => {
  const beforeSending = pauses["before it sends its transaction"];
  const { source, standby, wake } = await pausedOnTheWayTo(({ files }) => files.rewrite("b", "two"), beforeSending);
  await source.files.remove("b");
  await source.backup.flush();
  for (const deliveries of [0, 1, 2]) {
    const { store, follower } = await followerOf(source.target, standby);
    const { deliver } = store;
    let left = deliveries;
    const cutOff = () => Promise.reject(new Error("Cut off."));
    store.deliver = (...given) => ({
      answer: left === 0 ? cutOff() : deliver(...given).answer.then((answer) => (--left > 0 ? answer : cutOff())),
    });
    await expect(follower.advance()).rejects.toThrow("Cut off.");
  }
  await (await followerOf(source.target, standby)).follower.advance();
  await wake();
  expect(treeOf(standby)).toEqual(treeOf(source.root));
});

test("of several processes that begin to follow at once, each either follows or is told why it cannot", async () => {
  const { files, backup, root, target } = await watched();
  const standby = await followBackup(target, newPath());
  await standby.close();
  await files.rewrite("a", "one");
  await backup.flush();
  const starts = await Promise.allSettled(Array.from({ length: 4 }, () => followBackup(target, standby.root)));
  for (const start of starts) {
    if (start.status === "fulfilled") await start.value.close();
    else expect(start.reason).toMatchObject({ code: "BUSY", message: expect.stringContaining("begun to follow") });
  }
  await promoteBackup(target, standby.root);
  expect(treeOf(standby.root)).toEqual(treeOf(root));
});

test("a follower that wakes after a promotion makes no folder there, and gives back no right", async () => {
  const { source, standby, wake } = await pausedOnTheWayTo(async ({ files, root }) => {
    for (const path of ["a", "b"]) await files.rewrite(path, "two");
    mkdirSync(`${root}/c`);
  }, pauses["before it looks at a file"]);
  chmodSync(`${source.root}/b`, 0o600);
  rmdirSync(`${source.root}/c`);
  await source.backup.close();
  await promoteBackup(source.target, standby);
  await wake();
  expect(treeOf(standby)).toEqual(treeOf(source.root));
});
