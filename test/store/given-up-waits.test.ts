// A place in a line of waiters that nobody claims holds up every later write for two seconds after the lease ends.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { open } from "@untorn/client";
import { describe, expect, onTestFinished, test } from "vitest";
import { until } from "../support/until.ts";
import { append, clientOf, newFolder, send, storeAt } from "./roots.ts";

const ACQUIRE = { op: "acquire", lease: "l", holder: "me", mode: "exclusive", ttlMs: 600_000, waitMs: 0 } as const;
const add = (path) => ({ op: "append", path, data: "never" }) as const;

async function clientAt(root) {
  const files = await open(root);
  onTestFinished(() => files.close());
  return files;
}

/** "dir/held" has a lease whose holder has gone, so no process stays the owner for its sake. */
async function leasedRoot() {
  const root = newFolder();
  const store = await storeAt(root);
  await send(store, "dir/free", append("x"));
  expect(await send(store, "dir/held", ACQUIRE)).toBe("granted");
  await store.close();
  for (const name of ["link", "probe"]) symlinkSync("dir", join(root, name));
  const reader = await clientAt(root);
  const waiters = async () => (await reader.leases("dir/held"))[0].waiters.length;
  const untilWaiting = (count) => until(`${count} wait`, async () => (await waiters()) === count);
  return { root, waiters, untilWaiting };
}

/** It claims the file, so its answer follows all news of the file's round in hand. Under its own name it waits for no call. */
const afterRound = (files) => files.writeAll([{ op: "check", path: "probe/held", ifAbsent: true }]);

function begin(call) {
  const controller = new AbortController();
  const ended = call(controller.signal).catch(({ code }) => code);
  return async () => {
    controller.abort();
    expect(await ended).toBe("ABORTED");
  };
}

describe.each([
  ["an append", (files, signal) => files.append("dir/held", "never", { signal })],
  ["an append through a symlink", (files, signal) => files.append("link/held", "never", { signal })],
  ["a transaction", (files, signal) => files.writeAll([add("dir/free"), add("link/held")], { signal })],
])("%s that is given up leaves the line of waiters", (_, write) => {
  test.each(["is the owner", "forwards to the owner"])("before its client has closed, which %s", async (role) => {
    const { root, waiters, untilWaiting } = await leasedRoot();
    if (role !== "is the owner") await (await clientAt(root)).append("other", "x");
    const files = await clientAt(root);
    const giveUp = begin((signal) => write(files, signal));
    await untilWaiting(1);
    await afterRound(files);
    await giveUp();
    await files.close();
    expect(await waiters()).toBe(0);
  });

  test("at any point of a handover", async () => {
    const { root, untilWaiting } = await leasedRoot();
    for (const turns of [undefined, 0, 3, 10, 30, 100, 300]) {
      const [owner, files] = [await clientAt(root), await clientAt(root)];
      await owner.append("other", "x");
      const giveUp = begin((signal) => write(files, signal));
      await untilWaiting(1);
      await afterRound(files);
      const closing = owner.close();
      if (turns !== undefined) await closing;
      for (let turn = 0; turn < turns; turn++) await nextTurn();
      await giveUp();
      await untilWaiting(0);
      await Promise.all([closing, files.close()]);
    }
  });

  test.each(["the owner", "another"])("at any point before %s has heard that it waits", async (who) => {
    const { root, untilWaiting } = await leasedRoot();
    const [owner, other] = [await clientAt(root), await clientAt(root)];
    // While its own write waits, it stays the owner.
    const stopOwning = begin((signal) => owner.writeAll([add("dir/held")], { signal }));
    await untilWaiting(1);
    const files = who === "the owner" ? owner : other;
    for (let turns = 0; turns < 200; turns += 1 + (turns >> 1)) {
      const giveUp = begin((signal) => write(files, signal));
      for (let turn = 0; turn < turns; turn++) await nextTurn();
      await giveUp();
      await afterRound(files);
      await untilWaiting(1);
    }
    await stopOwning();
  });
});

test("an append that is taken back does not wait for the rotation that it asked for", async () => {
  const store = await storeAt(newFolder());
  await send(store, "log", append("full"));
  await send(store, "log", { ...ACQUIRE, range: { start: 0, end: 1 } });
  const delivered = store.deliver(clientOf("log")(append("more", { rotate: { maxBytes: 4 } })));
  await until("it is taken back", () => delivered.holdUp() !== undefined && delivered.withdraw(0));
  expect(await delivered.answer).toMatchObject({ outcomes: [{ failure: { code: "ABORTED" } }] });
});
