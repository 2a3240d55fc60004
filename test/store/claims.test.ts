import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createFiles, embeddedBacking, open, storeTransport } from "@untorn/client";
import { expect, onTestFinished, test } from "vitest";
import { until } from "../support/until.ts";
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

/** Updates "a", which holds "true", with a claim that brings a version which is never committed. Gives what it was shown. */
async function updateOnFalseVersion(change) {
  const store = await storeAt(newFolder());
  const newest = { by: { client: "c", sequence: 1 }, sender: "s", chain: "c", version: 7, bytes: Buffer.from("false") };
  const claims = { claim: async () => ({ newest, release() {} }) };
  const files = createFiles(await embeddedBacking(store, { ...storeTransport(store), claims }));
  onTestFinished(() => files.close());
  const save = () => {
    writeFileSync(join(store.root, "next"), `true${" ".repeat(Math.random() * 100)}`);
    renameSync(join(store.root, "next"), join(store.root, "a"));
  };
  // Only a quick update that has just met a conflict takes a claim.
  let [shown, result] = [[], undefined];
  await until("an update is shown the false version", async () => {
    shown = [];
    save();
    result = await files
      .update("a", (now) => {
        if (shown.push(now.text().trim()) === 1 && now.json()) save();
        return change(now);
      })
      .catch((error) => error);
    return shown.includes("false");
  });
  return { result, last: shown.at(-1), text: readFileSync(join(store.root, "a"), "utf8") };
}

test("what an update has made of a version that was never committed is dropped, and it runs again", async () => {
  expect(await updateOnFalseVersion((now) => `[${now.json()}]`)).toMatchObject({ last: "true", text: "[true]" });
});

test("its function's error on such a version does not count", async () => {
  const strict = (now) => (now.json() ? "1" : Promise.reject(new Error("shown what never was")));
  expect(await updateOnFalseVersion(strict)).toMatchObject({ result: { size: 1 }, text: "1" });
});

test("updates that race each build on the one before, and one that asks for an etag gets the true one", async () => {
  const root = newFolder();
  const clients = await Promise.all([0, 1, 2, 3].map(() => open(root)));
  onTestFinished(() => Promise.all(clients.map((files) => files.close())));
  const etags = [undefined, (await clients[0].rewrite("a", "1")).etag];
  const asked = [];
  const add = async (files, index) => {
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
  await Promise.all(clients.map(add));
  expect(readFileSync(join(root, "a"), "utf8")).toBe("241");
  expect(asked.map(({ etag }) => etag)).toEqual(asked.map(({ version }) => etags[version]));
});
