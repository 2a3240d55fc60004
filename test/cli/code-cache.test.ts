import { chmodSync, readdirSync, readFileSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { readCode } from "../../apps/cli/src/code-cache.ts";
import { runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/scratch.ts";

test.runIf(process.geteuid)(
  "a command keeps its compiled code, and uses none that is damaged or open to others",
  async () => {
    const cwd = scratchFolder();
    const folder = join(cwd, `untorn-code-${process.geteuid?.()}`);
    const append = async (text: string) =>
      expect(await runCli(["append", "a", text], { cwd, env: { TMPDIR: cwd } })).toMatchObject({ code: 0, stderr: "" });
    await append("1");
    const [name = ""] = readdirSync(folder);
    const file = join(folder, name);
    const { ino } = statSync(file);
    await append("2");
    expect(statSync(file).ino).toBe(ino);

    const damaged = readFileSync(file).fill(0, 50_000, 60_000);
    writeFileSync(file, damaged);
    writeFileSync(join(folder, "of an old release"), "");
    utimesSync(join(folder, "of an old release"), 0, 0);
    await append("3");
    expect([readFileSync(file).equals(damaged), readdirSync(folder)]).toEqual([false, [name]]);

    chmodSync(folder, 0o777);
    expect(readCode(folder, name).size).toBe(0);
    rmSync(file);
    await append("4");
    expect([readdirSync(folder), readFileSync(join(cwd, "data/a"), "utf8")]).toEqual([[], "1234"]);
  },
);
