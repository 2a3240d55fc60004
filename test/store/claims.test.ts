import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createFiles, embeddedBacking, open, storeTransport } from "@untorn/client";
import { expect, onTestFinished, test, vi } from "vitest";
import { append, clientOf, newFolder, outcomesOf, rewrite, send, storeAt, textOf } from "./roots.ts";

/** Rewrites "a" as an update does, and gives the request's id. */
async function derive(store, text) {
  const batch = clientOf("a")(rewrite(text, { derived: true }));
  await outcomesOf(store, batch);
  return { client: batch.client, sequence: batch.first };
}

test("a write that is built on another client's applies only straight after that, also under a new owner", async () => {
  const root = newFolder();
  const first = await storeAt(root);
  const after = await derive(first, "1");
  await first.close();
  const store = await storeAt(root);
  for (const other of [
    { ...after, sequence: 2 },
    { ...after, client: "other" },
  ]) {
    expect(await send(store, "a", rewrite("x", { after: other }))).toBe("VERSION_CONFLICT");
  }
  expect(await send(store, "a", rewrite("2", { derived: true, after }))).toMatchObject({ version: 2 });
  expect(await send(store, "a", rewrite("x", { derived: true, after }))).toBe("VERSION_CONFLICT");
  expect(await textOf(store, "a")).toBe("2");
});

test.for([
  ["an append", (store) => send(store, "a", append("!"))],
  ["a remove", (store) => send(store, "a", { op: "remove" })],
  ["another program's save", (store) => writeFileSync(join(store.root, "a"), "saved")],
])("it is refused if %s has come between them", async ([, change]) => {
  const store = await storeAt(newFolder());
  const after = await derive(store, "1");
  await change(store);
  expect(await send(store, "a", rewrite("x", { derived: true, after }))).toBe("VERSION_CONFLICT");
});

const NEVER_COMMITTED = {
  by: { client: "c", sequence: 1 },
  sender: "s",
  chain: "c",
  version: 7,
  bytes: Buffer.from("x"),
};

/** A client whose updates of "a", which holds "ab", take claims. Each brings `claims.newest`, and adds to `claims.left`. */
async function racing() {
  // Only a quick update that has lately met a conflict takes a claim, so the clock stands still.
  vi.useFakeTimers({ toFake: ["performance"] });
  onTestFinished(() => void vi.useRealTimers());
  const store = await storeAt(newFolder());
  const claims = {
    newest: undefined,
    left: [],
    claim: async () => ({ newest: claims.newest, release: (sent) => sent && claims.left.push(sent) }),
  };
  const files = createFiles(await embeddedBacking(store, { ...storeTransport(store), claims }));
  onTestFinished(() => files.close());
  await files.update("a", async (now) => {
    if (!now) await send(store, "a", rewrite("a"));
    return "ab";
  });
  claims.left = [];
  return { store, files, claims };
}

const add = (text) => (now) => now.text() + text;

test("what an update has made of a version that was never committed is dropped, and it runs again", async () => {
  const { store, files, claims } = await racing();
  claims.newest = NEVER_COMMITTED;
  const change = vi.fn(add("c"));
  await files.update("a", change);
  expect(change.mock.results.map(({ value }) => value)).toEqual(["xc", "abc"]);
  expect(await textOf(store, "a")).toBe("abc");
});

test("its function's error on such a version does not count", async () => {
  const { store, files, claims } = await racing();
  claims.newest = NEVER_COMMITTED;
  await files.update("a", (now) => (now.text() === "x" ? Promise.reject(new Error("never was")) : add("c")(now)));
  expect(await textOf(store, "a")).toBe("abc");
});

test.for(["another client's version", "an update with a key"])(
  "an update that fails on %s is not passed by a later one",
  async (base) => {
    const { store, files, claims } = await racing();
    const keyed = base.includes("key") && files.update("a", add("-"), { key: "k" });
    if (!keyed) claims.newest = { ...NEVER_COMMITTED, by: await derive(store, "ab-"), bytes: Buffer.from("ab-") };
    const spend = (now) => (now.text().includes("+") ? "spent" : Promise.reject(new Error("no funds")));
    const calls = await Promise.allSettled([files.update("a", spend), files.update("a", add("+")), keyed]);
    expect([calls[0].reason?.message, await textOf(store, "a")]).toEqual(["no funds", "ab-+"]);
  },
);

test("the next claim gets nothing of an update that is aborted before it is sent, whenever that is", async () => {
  const { store, files, claims } = await racing();
  for (let microtasks = 0; microtasks < 12; microtasks++) {
    const stop = new AbortController();
    const abortSoon = async () => {
      for (let done = 0; done < microtasks; done++) await undefined;
      stop.abort();
    };
    const aborted = (now) => void abortSoon() ?? add("!")(now);
    const [first] = await Promise.allSettled([
      files.update("a", add(".")),
      files.update("a", aborted, { signal: stop.signal }),
    ]);
    // One that was taken back after it was sent is refused, and so is all that is built on it.
    const { by, bytes } = claims.left.at(-1);
    const built = await send(store, "a", rewrite(bytes.toString(), { derived: true, after: by, ifChanged: true }));
    expect([first.status, built.changed ?? false]).toEqual(["fulfilled", false]);
  }
});

test("the next claim gets nothing of a file that was missing, whose next version is not known", async () => {
  const { files, claims } = await racing();
  await files.remove("a");
  await files.update("a", () => "new");
  const { version } = await files.update("a", add("er"));
  expect(claims.left.map((sent) => sent.version)).toEqual([version]);
});

test("updates that race each build on the one before, and one that asks for an etag gets the true one", async () => {
  const root = newFolder();
  const clients = await Promise.all([0, 1, 2, 3].map(() => open(root)));
  onTestFinished(() => Promise.all(clients.map((files) => files.close())));
  const etags = [undefined, (await clients[0].rewrite("a", "1")).etag];
  const asked = [];
  const count = async (files, index) => {
    for (let done = 0; done < 60; done++) {
      let seen: { count: number; version: number; etag?: string };
      const { version, etag } = await files.update("a", (now) => {
        seen = { count: now.json(), version: now.version, etag: index === 0 && done % 6 === 5 ? now.etag : undefined };
        return `${seen.count + 1}`;
      });
      expect([seen.count, seen.version]).toEqual([version - 1, version - 1]);
      etags[version] = etag;
      if (seen.etag !== undefined) asked.push(seen);
    }
  };
  await Promise.all(clients.map(count));
  expect(readFileSync(join(root, "a"), "utf8")).toBe("241");
  expect(asked.map(({ etag }) => etag)).toEqual(asked.map(({ version }) => etags[version]));
});
