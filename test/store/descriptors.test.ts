import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Running } from "../support/cli.ts";
import { newFolder } from "./roots.ts";

test("more files than descriptors can have writes in flight at once", async () => {
  const root = newFolder();
  const script = `
    const files = await (await import("@untorn/client")).open(${JSON.stringify(root)});
    await Promise.all(Array.from({ length: 200 }, (_, name) => files.append("many/" + name, "x")));
    await files.close();`;
  const args = [
    "-c",
    'ulimit -n 128 && exec "$@"',
    "sh",
    process.execPath,
    "--import",
    "tsx",
    "--input-type=module",
    "--eval",
    script,
  ];
  expect(await new Running("sh", args, { cwd: import.meta.dirname }).ended).toMatchObject({ code: 0, stderr: "" });
  expect(readdirSync(join(root, "many"))).toHaveLength(200);
});
