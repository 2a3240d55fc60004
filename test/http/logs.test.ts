import { statSync } from "node:fs";
import { expect, test } from "vitest";
import { logTexts } from "../support/rotated.ts";
import { expectProblem, serve } from "./server.ts";

test("a query appends lines, rotates, and sets a new file's mode", async () => {
  const api = await serve();
  for (const body of ["1", "2"])
    await api.post("/v1/files/a.csv?lines=true&rotateBytes=5&header=id&mode=600", { body });
  expect((await api.post("/v1/rotate/a.csv")).json()).toMatchObject({ size: 0 });
  expect(logTexts(api.root)).toEqual(["id\n1\n", "id\n2\n", ""]);
  expect(statSync(`${api.root}/a.csv`).mode & 0o777).toBe(0o600);
  await api.post("/v1/files/b.csv", { body: "id\n1\n" });
  expect((await api.post("/v1/rotate/b.csv?header=true")).json()).toMatchObject({ size: 3 });
  expect((await api.put("/v1/files/b.csv?ifChanged=true", { body: "id\n" })).json()).toMatchObject({ changed: false });
  for (const query of ["keep=1", "mode=rw", "mode=384"]) {
    expectProblem(await api.post(`/v1/files/a.csv?${query}`, { body: "x" }), 400, "INVALID_WRITE");
  }
});
