import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "@untorn/client";
import { expect, onTestFinished, test } from "vitest";
import { withLock } from "../../packages/lease/src/standalone/index.ts";
import { runCli } from "../support/cli.ts";
import { newFolder } from "./roots.ts";

const has = (program) => spawnSync(program, ["--version"]).status === 0;

async function filesAt(root, options) {
  const files = await open(root, options);
  onTestFinished(() => files.close());
  return files;
}

function filesHolding(root, text) {
  return readdirSync(root, { recursive: true }).filter((name) => {
    return statSync(join(root, name)).isFile() && readFileSync(join(root, name)).includes(text);
  });
}

test.skipIf(!has("git"))("git stages none of the state, and so no old copy of an ignored file", async () => {
  const root = newFolder();
  const files = await filesAt(root);
  await files.rewrite(".gitignore", ".env\n");
  for (const secret of ["old", "new"]) await files.rewrite(".env", secret);
  const staged = execFileSync("sh", ["-ec", "git init -q && git add -A && git ls-files"], { cwd: root, stdio: "pipe" });
  expect(String(staged)).toBe(".gitignore\n");
});

test("at rest, removed and replaced bytes are in the history alone, and are gone with it", async () => {
  const root = newFolder();
  const files = await filesAt(root);
  for (const path of ["replaced", "removed"]) await files.rewrite(path, "a secret");
  await Promise.all([files.rewrite("replaced", "new"), files.remove("removed")]);
  await files.close();
  expect(filesHolding(root, "secret")).toEqual(Array(2).fill(expect.stringMatching(/^\.untorn\/history\//)));
  rmSync(join(root, ".untorn/history"), { recursive: true });

  const forgetful = await filesAt(root, { history: { generations: 0 } });
  for (const text of ["a secret", "newer"]) await forgetful.rewrite("replaced", text);
  await forgetful.close();
  expect(filesHolding(root, "secret")).toEqual([]);
});

test("a standalone lock's folder is neither listed nor watched", async () => {
  const root = newFolder();
  await withLock(join(root, "state.json"), (lock) => lock.replace("{}"));
  const files = await filesAt(root);
  expect((await files.list()).files.map(({ path }) => path)).toEqual(["state.json"]);
  expect((await files.watch().ready).map(({ path }) => path)).toEqual(["state.json"]);
});

test.skipIf(!has("logrotate"))(
  "the manual's logrotate recipe loses no line of a busy writer, and leaves no hole",
  async () => {
    const [root, settings] = [newFolder(), newFolder()];
    const manual = readFileSync(join(import.meta.dirname, "../../docs/operating.md"), "utf8");
    const [, recipe] = /^(\/srv\/data\/app\.log \{$.*?^\}$)/ms.exec(manual);
    writeFileSync(join(settings, "conf"), recipe.replace("/srv/data", root), { mode: 0o644 });
    const files = await filesAt(root);
    let [lines, isRotating] = [0, true];
    const write = async () => {
      while (isRotating) await files.append("app.log", `${lines++}\n`);
    };
    const writers = Promise.all([write(), write(), write()]);
    for (let count = 0; count < 4; count++) {
      const logrotate = ["logrotate", "--force", "--state", join(settings, "state"), join(settings, "conf")];
      expect(await runCli(["lock", "--root", root, "app.log", "--", ...logrotate])).toMatchObject({ code: 0 });
    }
    isRotating = false;
    await writers;
    const joined = execFileSync("sh", ["-ec", "gzip -dcf $(ls -r app.log*)"], { cwd: root, maxBuffer: Infinity });
    expect(String(joined) === Array.from({ length: lines }, (_, line) => `${line}\n`).join("")).toBe(true);
    expect(readdirSync(root)).toContain("app.log.4.gz");
  },
);
