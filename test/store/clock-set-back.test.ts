import { randomId, TRANSACTIONS } from "@untorn/protocol";
import { expect, test } from "vitest";
import { until } from "../support/until.ts";
import { append, newFolder, send, setClock, storeAt, textOf } from "./roots.ts";

const HOUR_MS = 3_600_000;
const acquire = (ttlMs) => ({ op: "acquire", lease: randomId(), mode: "exclusive", ttlMs, waitMs: 0, holder: "dead" });
const writes = {
  "a write": (store) => send(store, "a", append("1")),
  "a transaction": (store) => send(store, TRANSACTIONS, { op: "transaction", writes: [append("1", { path: "a" })] }),
};

test.each(Object.keys(writes))(
  "an abandoned lease does not hold up %s for as long as the clock was set back",
  async (name) => {
    const store = await storeAt(newFolder());
    expect(await send(store, "a", acquire(200))).toBe("granted");
    setClock(Date.now() - HOUR_MS);
    await writes[name](store);
    expect(await textOf(store, "a")).toBe("1");
  },
);

test("nor does it hold up a write that was waiting already", async () => {
  const store = await storeAt(newFolder());
  await send(store, "a", acquire(500));
  let isDone = false;
  const writing = send(store, "a", append("1")).finally(() => {
    isDone = true;
  });
  await until("the write waits", async () => isDone || JSON.stringify(await store.reader.leases()).includes("a write"));
  setClock(Date.now() - HOUR_MS);
  expect(await writing).toMatchObject({ version: 1 });
});

test("a lease still holds after the clock was set back", async () => {
  const store = await storeAt(newFolder());
  await send(store, "a", acquire(600_000));
  setClock(Date.now() - HOUR_MS);
  expect(await send(store, "a", acquire(200))).toBe("LEASE_HELD");
});
