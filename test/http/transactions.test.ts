import { expect, test } from "vitest";
import { expectProblem, serve } from "./server.ts";

test("a transaction in plain JSON commits once for its Idempotency-Key, and is read at one instant", async () => {
  const api = await serve();
  const writes = [
    { op: "rewrite", path: "a", text: "é", ifAbsent: true, ifMatch: null },
    { op: "append", path: "log", base64: "AP8=" },
    { op: "move", path: "a", to: "b" },
  ];
  const send = () => api.post("/v1/transactions", { body: { writes }, headers: { "idempotency-key": "k" } });
  const { receipts } = (await send()).json();
  expect(receipts).toMatchObject([{ path: "a" }, { path: "log", size: 2 }, { path: "b", size: 2 }]);
  expect((await send()).json().receipts).toMatchObject(receipts);
  const { files } = (await api.post("/v1/reads", { body: { paths: ["a", "b", "log"] } })).json();
  expect(files).toMatchObject([null, { base64: "w6k=", movedFrom: "a" }, { base64: "AP8=", version: 1 }]);

  const refusal = await api.post("/v1/transactions", { body: { writes } });
  expectProblem(refusal, 409, "ALREADY_EXISTS");
  expect(refusal.json().details).toMatchObject({ write: 2 });
  for (const body of [{}, { writes: [] }, { writes: [{ op: "append", path: "a" }] }, { writes: [7] }]) {
    expect((await api.post("/v1/transactions", { body })).status).toBe(400);
  }
});
