import { readdirSync, readFileSync, statSync } from "node:fs";
import { expect, test } from "vitest";
import { logTexts } from "../support/rotated.ts";
import { SILENT_SUCCESS, workingFolder } from "./folder.ts";

test("a pipe of lines is rotated, and its command ends only when the rotated files are in order", async () => {
  const { run, root } = workingFolder();
  const input = "1\n2\n3\n4\n5";
  expect(await run("append a.log --lines --rotate-bytes 4 --gzip --mode 600", { input })).toMatchObject(SILENT_SUCCESS);
  expect(logTexts(root)).toEqual(["1\n2\n", "3\n4\n", "5\n"]);
  expect(await run("rotate a.log --keep 2 --gzip")).toMatchObject(SILENT_SUCCESS);
  expect(logTexts(root)).toEqual(["3\n4\n", "5\n", ""]);
  const modes = readdirSync(root).map(
    (name) => `${name.slice(-2)} ${(statSync(`${root}/${name}`).mode & 0o777).toString(8)}`,
  );
  expect(modes.slice(1)).toEqual(["gz 600", "gz 600", "og 600"]);
  expect(await run("append a.log x --keep 2")).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/--rotate-bytes/),
  });
});

test("a line from a pipe goes into a UTF-16 file as UTF-16", async () => {
  const { run, root } = workingFolder({ wide: Buffer.from("\ufeffa\r\n", "utf16le") });
  expect(await run("append wide --lines", { input: "hello\n" })).toMatchObject(SILENT_SUCCESS);
  expect(readFileSync(`${root}/wide`, "utf16le")).toBe("\ufeffa\r\nhello\r\n");
});
