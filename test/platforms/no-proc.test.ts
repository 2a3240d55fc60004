import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { mayRun, usePrograms, withMounts } from "../store/programs.ts";
import { newFolder } from "../store/roots.ts";
import { Running } from "../support/cli.ts";
import { commandFolder } from "../support/command-bundle.ts";

/** The loader asks /proc where a program is, so a Node that keeps its libraries beside itself must be told where they are. */
const libraries = [process.env.LD_LIBRARY_PATH, join(process.execPath, "../../lib")].filter(Boolean).join(":");

/** As on macOS. */
const withoutProc = (more = "true") =>
  withMounts(
    `export LD_LIBRARY_PATH="$0" && mount -t tmpfs none /proc && mount -t tmpfs none /sys && ${more}`,
    libraries,
  );

describe.runIf(mayRun(withoutProc()))("with no /proc", () => {
  const start = usePrograms();

  test("a killed owner is taken over at once, and what a user has saved since stays", async () => {
    const root = newFolder();
    const owner = await start(root, { staysOwner: true, hasNoSockets: true }, withoutProc());
    await owner.call("rewrite", "a", "ours");
    await owner.running.kill();
    writeFileSync(join(root, "a"), "the user's");
    // Its turn would go stale only after an hour.
    const next = await start(root, { hasNoSockets: true }, withoutProc());
    await next.call("append", "a", "!");
    expect(readFileSync(join(root, "a"), "utf8")).toBe("the user's!");
  });

  test.each([256, 96])("a hard limit of %i descriptors brings no fault", async (limit) => {
    const root = newFolder();
    const writer = await start(root, {}, withoutProc(`ulimit -n ${limit}`));
    const paths = Array.from({ length: 300 }, (_, name) => `many/${name}`);
    expect(new Set(await writer.ask("appendToAll", { paths, bytes: 1 }))).toEqual(new Set([1]));
    expect([await writer.eventsOf("fault"), readdirSync(join(root, "many")).length]).toEqual([[], 300]);
  });

  test("the limit on a file's size is known", async () => {
    const writer = await start(newFolder(), {}, withoutProc("ulimit -f 4096"));
    await expect(writer.call("append", "a", "x".repeat(5_000_000))).rejects.toMatchObject({ code: "TOO_LARGE" });
    expect(await writer.ask("appendToAll", { paths: ["a"], bytes: 100_000 })).toEqual([100_000]);
  });

  test("`untorn lock` stops a command whose lease is lost", async () => {
    const untorn = [process.execPath, join(await commandFolder(), "cli.js")];
    const breakOwnLease = `"$0" "$1" leases break "$UNTORN_LEASE_ID"; sleep 600`;
    const lock = ["lock", "a\ufffd", "--ttl", "1s", "--root", newFolder(), "--", "sh", "-c", breakOwnLease, ...untorn];
    const [file, ...args] = [...withoutProc(), ...untorn, ...lock];
    expect(await new Running(file, args, { input: "" }).ended).toMatchObject({ code: 76 });
  });
});
