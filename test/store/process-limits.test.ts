import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Running } from "../support/cli.ts";
import { commandFolder } from "../support/command-bundle.ts";
import { newFolder } from "./roots.ts";

/** Runs `work` on an open root, as `files`, under a `ulimit`. Gives what it printed. */
async function limited(limit: string, root: string, work: string): Promise<string> {
  const library = JSON.stringify(join(await commandFolder(), "index.js"));
  const script = `const files = await (await import(${library})).open(${JSON.stringify(root)}); ${work}; await files.close();`;
  const node = [process.execPath, "--input-type=module", "--eval", script];
  const args = ["-c", `ulimit ${limit} && exec "$@"`, "bash", ...node];
  const ended = await new Running("bash", args, { cwd: import.meta.dirname }).ended;
  expect(ended).toMatchObject({ code: 0, stderr: "" });
  return ended.stdout;
}

test("more files than descriptors can have writes in flight at once", async () => {
  const root = newFolder();
  await limited(
    "-n 128",
    root,
    `await Promise.all(Array.from({ length: 200 }, (_, name) => files.append("many/" + name, "x")))`,
  );
  expect(readdirSync(join(root, "many"))).toHaveLength(200);
});

test("a transaction may have more files than there are descriptors", async () => {
  const root = newFolder();
  const count = Number(process.env.TRANSACTION_FILES ?? 200);
  const work = `
    const names = Array.from({ length: ${count} }, (_, name) => "many/" + name);
    const writes = (write) => files.writeAll(names.map((path, index) => ({ path, ...write(path, index) })));
    // These fill what travels with a transaction, so the rest are spooled.
    const large = Array.from({ length: 16 }, (_, name) => ({ op: "rewrite", path: "large/" + name, data: Buffer.alloc(1 << 20) }));
    await files.writeAll([...large, ...names.map((path) => ({ op: "append", path, data: "a" }))]);
    await writes((_, index) => ({ op: index % 2 ? "append" : "rewrite", data: "b" }));
    await writes((path) => ({ op: "move", to: "moved/" + path }));
    console.log([...new Set((await files.readAll(names.map((path) => "moved/" + path))).map((file) => file.text()))].join())`;
  expect(await limited("-n 128", root, work)).toBe("b,ab\n");
  expect(["many", "moved/many"].map((folder) => readdirSync(join(root, folder)).length)).toEqual([0, count]);
});

test("a write that would pass the limit on a file's size is refused, and the file goes on", async () => {
  const root = newFolder();
  const work = `
    const tell = (write) => write.then(({ size }) => console.log(size), (error) => console.log(error.code, error.mayApply));
    await tell(files.rewrite("a", Buffer.alloc(4 * 1024 * 1024 - 3)));
    await tell(files.append("a", "1"));
    await tell(files.append("a", "éé"));
    await tell(files.append("a", Buffer.alloc(2_000_000)));
    await tell(files.append("a", "éé", { atomic: true }));
    await tell(files.edit("a", [{ op: "prepend", text: "1234" }]));
    await tell(files.rewrite("a", Buffer.alloc(5_000_000)));
    await tell(files.append("a", "é"))`;
  const printed = (await limited("-f 4096", root, work)).trimEnd().split("\n");
  expect(printed).toEqual(["4194301", "4194302", ...Array(5).fill("TOO_LARGE false"), "4194304"]);
  expect(readFileSync(join(root, "a"), "utf8").slice(-3)).toBe("\x001é");
});
