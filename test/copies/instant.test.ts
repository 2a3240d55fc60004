import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterEach, expect, test } from "vitest";
import { killSpawned, Running } from "../support/cli.ts";
import { openRoot, plant, textsIn, upTo } from "./setting.ts";
import { workloads } from "./workloads.ts";

afterEach(killSpawned);

const program = fileURLToPath(new URL("writer.ts", import.meta.url));

test.each([
  { names: ["appends", "rewrites", "baton"], network: true, title: "with no help from a clock" },
  { names: ["appends", "baton", "spool", "wide"], network: false, title: "while new files never stop coming" },
])("a snapshot is one instant of another process's writes, $title", async ({ names, network }) => {
  const { root, files, shelf } = await openRoot(() => ({ network }));
  const writer = new Running(process.execPath, ["--import", "tsx", program, root, ...names]);
  for (const name of names) await writer.printed(new RegExp(`${name} is under way`));

  const seen = new Map(names.map((name) => [name, new Set<number>()]));
  for (let taken = 0; taken < 3 || [...seen.values()].some(({ size }) => size < 3); taken++) {
    const folder = join(shelf, (await files.snapshot()).name, "files");
    expect(existsSync(join(folder, "baton")), "the baton is always somewhere").toBe(true);
    const all = Object.entries(textsIn(folder));
    for (const name of names) {
      const texts = Object.fromEntries(all.filter(([path]) => path.startsWith(`${name}/`)));
      const steps = workloads[name].stepsIn(texts);
      expect(texts, name).toEqual(workloads[name].after(steps));
      seen.get(name)?.add(steps);
    }
  }
  expect((await files.leases()).flatMap(({ holders }) => holders)).toEqual([]);
  writer.stdin.end();
  expect(await writer.ended).toMatchObject({ code: 0, stderr: "" });
});

test("neither a lease's busy holder nor another program's busy log keeps a snapshot from completing", async () => {
  const { root, files, shelf } = await openRoot(() => ({ history: { generations: 0 } }));
  plant(root, Object.fromEntries(upTo(100).map((n) => [`quiet/${n}`, ""])));
  let busy = true;
  const holding = files.withLease("held", async (lease) => {
    for (let n = 0; busy; n++) {
      appendFileSync(join(root, "theirs.log"), "line\n");
      await lease.rewrite(`${n}\n`);
    }
  });
  await expect.poll(() => existsSync(join(root, "held")), { timeout: 60_000 }).toBe(true);
  const manifest = await files.snapshot({ name: "s" }).finally(() => {
    busy = false;
  });
  await holding;

  const texts = textsIn(join(shelf, "s/files"));
  expect(texts.held).toBe(`${manifest.files[0].version - 1}\n`);
  expect(texts["theirs.log"]).toMatch(/^(line\n)+$/);
});
