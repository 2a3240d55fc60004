import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { open } from "@untorn/client";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { newFolder } from "./roots.ts";

test.for([
  ["http://127.0.0.1:7420", "connect(url)"],
  ["HTTPS://127.0.0.1/", "connect(url)"],
  [new URL("http://127.0.0.1:7420"), "connect(url)"],
  ["redis://:secret@127.0.0.1", "connectQueue(url)"],
  ["rediss://127.0.0.1", "connectQueue(url)"],
  ["s3://bucket/data", "the path of a folder"],
  ["file:///a%2Fb", "names no folder"],
  ["file:///a%00b", "the path of a folder"],
] as const)("%s is refused as a root, with the right call", async ([url, remedy]) => {
  const error = await open(url).catch((error) => error);
  expect(error).toMatchObject({ code: "INVALID_PATH", message: expect.stringContaining(remedy) });
  expect(error.message).not.toContain("secret");
});

test("a file: URL names a root, as text or as an object", async () => {
  const root = join(newFolder(), "a b#c");
  for (const url of [pathToFileURL(root), pathToFileURL(root).href]) {
    const files = await open(url);
    await files.append("a", "x");
    await files.close();
  }
  expect(readFileSync(join(root, "a"), "utf8")).toBe("xx");
});

test("the command makes no folder of a URL either", async () => {
  const cwd = newFolder();
  const { stderr } = await runCli(["append", "a", "x", "--root", "http://127.0.0.1:7420"], { cwd });
  expect([stderr, readdirSync(cwd)]).toEqual([expect.stringContaining("--url"), []]);
});
