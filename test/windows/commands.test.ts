import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { type IncomingMessage, request } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { runCli, spawnServer, spawnWorker } from "../support/cli.ts";
import { hasRedis } from "../support/platform.ts";
import { startRedis } from "../support/redis.ts";
import { newRoot, onWindows, opened } from "./setting.ts";

/** Gives what it printed. */
async function untorn(root: string, ...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await runCli(args, { env: { UNTORN_ROOT: root } });
  expect(code, stderr).toBe(0);
  return stdout;
}

onWindows(() => {
  test("the commands take a backslash as a separator", async () => {
    const [root, out] = [newRoot(), newRoot()];
    await untorn(root, "append", ".\\d\\x.txt", "a\\b\n");
    await untorn(root, "edit", "d\\x.txt", "prepend", "0\n");
    await untorn(root, "lock", "d\\x.txt", "--", process.execPath, "--eval", "0");
    const [listed, shown] = await Promise.all([
      untorn(root, "ls", "d\\"),
      untorn(root, "cat", "d\\x.txt", "d/x.txt"),
      untorn(root, "snapshot", "create", "one"),
      untorn(root, "publish", join(out, "copy"), "--prefix", "d\\"),
      untorn(root, "split", "d\\x.txt", "--lines", "1", "--out", join(out, "parts")),
    ]);
    expect([listed, shown]).toEqual(["d/x.txt\n", "0\na\\b\n".repeat(2)]);
    await untorn(root, "rm", "d\\x.txt");
    await untorn(root, "snapshot", "restore", "latest", "d\\x.txt");
    await untorn(root, "verify");
    for (const folder of [root, join(out, "copy")]) {
      expect(readFileSync(join(folder, "d/x.txt"), "utf8")).toBe("0\na\\b\n");
    }
  });

  test("the server refuses every spelling of the state folder, its short name too", async () => {
    const root = newRoot();
    const server = await spawnServer({ root });
    onTestFinished(async () => void (await server.kill()));
    // `fetch` cannot connect under Wine.
    const post = async (path: string) => {
      const sent = request(`${server.url}/v1/files/${path}`, { method: "POST" }).end("x");
      const response: IncomingMessage = (await once(sent, "response"))[0];
      return { status: response.statusCode, body: await json(response) };
    };
    expect((await post("d/x.txt")).body).toMatchObject({ path: "d/x.txt", version: 1 });
    const format = readFileSync(join(root, ".untorn/format.json"), "utf8");
    const { stdout } = spawnSync("cmd", ["/c", "for %I in (.untorn) do @echo %~sI"], { cwd: root, encoding: "utf8" });
    const short = stdout.trim().split("\\").at(-1);
    // A volume may have short names turned off.
    expect(short).toMatch(/~|^\.untorn$/);
    for (const path of [".untorn%5Cformat.json", ".untorn./format.json", `${short}/format.json`, `${short}/new`]) {
      expect(await post(path), path).toMatchObject({ status: 400, body: { code: "INVALID_PATH" } });
    }
    expect(readFileSync(join(root, ".untorn/format.json"), "utf8")).toBe(format);
  });

  test.runIf(hasRedis)("a worker commits what comes through Redis", async () => {
    const [root, redis] = [newRoot(), await startRedis()];
    onTestFinished(() => redis.stop());
    const worker = await spawnWorker({ root, redis: redis.url });
    onTestFinished(async () => void (await worker.kill()));
    await untorn(root, "append", "d\\log", "x", "--redis", redis.url);
    expect((await opened(root)).onDisk("d/log")).toBe("x");
  });

  test("the scripts' `exec` runs its command, and gives its exit code", () => {
    const options = { cwd: join(import.meta.dirname, "../.."), shell: true };
    expect(spawnSync(`exec "${process.execPath}" --eval "process.exit(7)"`, options).status).toBe(7);
  });
});
