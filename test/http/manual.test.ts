import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { scratchFolder, serve } from "./server.ts";

const page = readFileSync(new URL("../../docs/http.md", import.meta.url), "utf8");

/** In the manual, `…` stands for anything. */
function patternOf(shown: string): RegExp {
  return new RegExp(`^${shown.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&").replaceAll("…", ".*")}$`, "s");
}

test("every curl example in the manual prints what the manual shows", async () => {
  const api = await serve();
  const sessions = [...page.matchAll(/```console\n(.*?)```/gs)].map((block) => block[1]).join("");
  const steps = [...sessions.matchAll(/^\$ (.*)\n((?:[^$].*\n)*)/gm)].map(([, command, shown]) => ({ command, shown }));
  expect(steps.length).toBeGreaterThan(10);

  const script = steps.map(({ command }) => `${command}\nprintf '\\0'\n`).join("");
  const { stdout } = await promisify(execFile)(
    "bash",
    ["-eo", "pipefail", "-c", script.replace("http://127.0.0.1:7420", api.url)],
    { cwd: await scratchFolder(), env: { ...process.env, no_proxy: "127.0.0.1" } },
  );
  const printed = stdout.split("\0");
  for (const [index, { command, shown }] of steps.entries()) {
    expect(printed[index]?.trim(), command).toMatch(patternOf(shown.trim()));
  }
});
