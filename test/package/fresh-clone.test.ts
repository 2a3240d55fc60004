import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { outside } from "./outside.ts";
import { freshClone, sh, start } from "./shell.ts";

const folder = outside();

test("npm start serves from a fresh clone, and neither installs nor builds the second time", async () => {
  const clone = freshClone(join(folder, "start"));
  const serveOnce = async (body: string) => {
    const server = start(clone, ["npm", "start"], { UNTORN_PORT: "0", UNTORN_ROOT: "elsewhere" });
    const [, url] = await server.printed(/ at (http\S+)\n/);
    await fetch(`${url}/v1/files/a`, { method: "POST", body });
    return (await server.stop()).stderr;
  };
  expect(await serveOnce("1")).toMatch(/Installing.*Building/s);
  expect(await serveOnce("2")).not.toMatch(/Installing|Building/);
  expect(readFileSync(join(clone, "elsewhere/a"), "utf8")).toBe("12");
});

test("npm test runs from a fresh clone", async () => {
  const output = await sh(freshClone(join(folder, "test")), "npm test -- test/cli/services.test.ts", { NO_COLOR: "1" });
  expect(output).toMatch(/Tests +\d+ passed/);
});
