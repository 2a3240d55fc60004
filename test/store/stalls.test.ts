import { mkdirSync, readdirSync, rmSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { readyWaiters } from "@untorn/lease";
import { randomId } from "@untorn/protocol";
import { expect, test, vi } from "vitest";
import {
  append,
  clientOf,
  copyOf,
  flipByte,
  newestSegment,
  newFolder,
  partsIn,
  send,
  storeAt,
  textOf,
} from "./roots.ts";

const acquire = (lease, waitMs = 0) => ({
  op: "acquire",
  lease,
  mode: "exclusive",
  ttlMs: 60_000,
  waitMs,
  holder: "t",
});

test("a machine that starts again with its clock behind does not wait for its old turns", async () => {
  const before = await storeAt(newFolder());
  await send(before, "a", append("1"));
  const root = copyOf(before.root);
  const turn = join(root, ".untorn/owner/turn");
  const then = new Date(Date.now() + 3_600_000);
  mkdirSync(join(turn, "lock"), { recursive: true });
  for (const kind of ["hold", "wait"]) writeFileSync(join(turn, `${kind}-00${then.getTime()}-0-lastboot.1`), "");
  for (const name of readdirSync(turn)) utimesSync(join(turn, name), then, then);
  const store = await storeAt(root);
  await send(store, "a", append("2"));
  expect(await textOf(store, "a")).toBe("12");
  await store.close();
  expect(partsIn(root, "owner")).toEqual([]);
});

test("a request for a lease does not wait for the write before it in its own batch", async () => {
  const store = await storeAt(newFolder());
  const [first, second] = [randomId(), randomId()];
  await send(store, "a", acquire(first));
  const handed = store.deliver(clientOf("a")(append("1"), acquire(second)));
  await vi.waitUntil(() => handed.holdUp(), { timeout: 60_000, interval: 5 });
  await send(store, "a", { op: "release", lease: first });
  expect((await handed.answer).outcomes.map(({ kind }) => kind)).toEqual(["committed", "granted"]);
});

test("a file whose state is damaged does not hide the others from a listing", async () => {
  const before = await storeAt(newFolder());
  for (const path of ["a", "b"]) await send(before, path, append(`in ${path}`));
  const root = copyOf(before.root);
  flipByte(newestSegment(root), "in a");
  const store = await storeAt(root);
  await expect(textOf(store, "a")).rejects.toMatchObject({ code: "CORRUPT" });
  expect((await store.reader.list()).files.map(({ path }) => path)).toContain("b");
});

test("a release that names a waiting write does not wake it for ever", async () => {
  const store = await storeAt(newFolder());
  const lease = randomId();
  await send(store, "a", acquire(lease));
  const batch = clientOf("a")(append("1"));
  const handed = store.deliver(batch);
  await vi.waitUntil(() => handed.holdUp(), { timeout: 60_000, interval: 5 });
  await send(store, "a", { op: "release", lease: batch.client });
  const [{ leases }] = await store.versions.state.leases("a");
  expect(readyWaiters(leases)).toEqual([]);
  await send(store, "a", { op: "release", lease });
  expect((await handed.answer).outcomes[0].kind).toBe("committed");
});

test("a write says so if the state was removed while the root was open", async () => {
  const store = await storeAt(newFolder());
  await send(store, "a", append("1"));
  rmSync(join(store.root, ".untorn"), { recursive: true });
  await expect(send(store, "a", append("2"))).rejects.toThrow(/\.untorn .*removed.*Open the root again/);
});
