import { expect, test } from "vitest";
import { expectProblem, serve, untilWaiting } from "./server.ts";

const FILE = "/v1/files/a";
const terms = { path: "a", mode: "exclusive", ttlMs: 600_000 };

test("a holder's writes pass those that wait, and are refused once the lease has ended", async () => {
  const api = await serve();
  const taken = await api.post("/v1/leases", { body: { ...terms, holder: "first" } });
  expect(taken.status).toBe(201);
  const { id, token } = taken.json();
  const refused = await api.post("/v1/leases", { body: terms });
  expectProblem(refused, 409, "LEASE_HELD");
  expect(refused.json().detail).toContain("first");

  const waiting = api.post(FILE, { body: "waiter" });
  await untilWaiting(api, "a", 1);
  const held = { body: "holder,", headers: { "untorn-lease": id } };
  expect((await api.post(FILE, held)).status).toBe(200);
  expect((await api.put(`/v1/leases/${id}`)).json()).toMatchObject({ id, token });
  expect((await api.delete(`/v1/leases/${id}`)).status).toBe(204);
  expect((await waiting).status).toBe(200);

  expectProblem(await api.post(FILE, held), 412, "LEASE_LOST");
  expectProblem(await api.put(`/v1/leases/${id}`), 412, "LEASE_LOST");
  expect((await api.get(FILE)).text).toBe("holder,waiter");
  expect((await api.post("/v1/leases", { body: terms })).json().token).toBeGreaterThan(token);
});

test("a client that hangs up leaves neither its wait nor its write in the queue", async () => {
  const api = await serve();
  const { id } = (await api.post("/v1/leases", { body: terms })).json();
  const hangUp = new AbortController();
  const { signal } = hangUp;
  const gone = Promise.allSettled([
    api.post("/v1/leases", { body: { ...terms, waitMs: 600_000 }, signal }),
    api.post(FILE, { body: "x", signal }),
  ]);
  await untilWaiting(api, "a", 2);
  hangUp.abort();
  await gone;
  await untilWaiting(api, "a", 0);
  await api.delete(`/v1/leases/${id}`);
  expect((await api.post("/v1/leases", { body: terms })).status).toBe(201);
  expect((await api.get(FILE)).status).toBe(404);
});

test("a write that waits too long is told that it will not land", async () => {
  const api = await serve();
  await api.post("/v1/leases", { body: terms });
  const late = await api.post(`${FILE}?timeoutMs=50`, { body: "x" });
  expectProblem(late, 504, "TIMEOUT");
  expect(late.json().mayApply).toBe(false);
});

test("a lease request that is not valid is refused", async () => {
  const api = await serve();
  const faults = [{ ttlMs: "5000" }, { mode: "both" }, { ttl: 1 }, { range: { start: 5, end: 5 } }, { holder: "" }];
  for (const fault of faults) {
    expectProblem(await api.post("/v1/leases", { body: { ...terms, ...fault } }), 400, "INVALID_ARGUMENT");
  }
  expectProblem(await api.delete("/v1/leases/nonsense"), 400, "INVALID_ARGUMENT");
  expect((await api.get("/v1/leases")).json()).toEqual({ files: [] });
});
