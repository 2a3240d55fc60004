import { mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { closing, errnoOf, nodeDisk, readAt, writeAt } from "@untorn/disk";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Random } from "../../support/random.ts";
import { SECTOR_BYTES } from "./content.ts";
import { Filesystem } from "./filesystem.ts";
import { processDisk } from "./process-disk.ts";

function machine(gate = () => "go") {
  const filesystem = new Filesystem();
  return { filesystem, disk: processDisk(filesystem, gate, new Random(1)) };
}

/** Every different thing that `look` sees after many power cuts. */
function outcomes(filesystem, look) {
  const random = new Random(2);
  const cuts = Array.from({ length: 300 }, () => filesystem.afterPowerCut({ names: 0.5, bytes: 0.5 }, random));
  return [...new Set(cuts.map(look))].sort();
}

const names = (left) => [...left.tree("/").keys()].sort().join(" ");
const sectors = (letters) => Buffer.from([...letters].map((letter) => letter.repeat(SECTOR_BYTES)).join(""));
const letters = (left) =>
  left
    .find("/f")
    .content.bytes()
    .toString()
    .replace(/(.)\1{511}/g, "$1")
    .replaceAll("\0", "0");

test("a power cut drops, tears and reorders the bytes that were not synced, and no others", async () => {
  const { filesystem, disk } = machine();
  const file = await disk.create("/f", 0o644);
  await writeAt(file, 0, sectors("a"));
  await file.syncData();
  await disk.syncFolder("/");
  await writeAt(file, SECTOR_BYTES, sectors("bc"));
  expect(outcomes(filesystem, letters)).toEqual(["a", "a00", "a0c", "ab0", "abc"]);
});

test("after a failed sync the cache holds bytes that no later sync makes durable", async () => {
  const lost = [];
  for (let seed = 0; seed < 20; seed++) {
    const filesystem = new Filesystem();
    const disk = processDisk(filesystem, ({ call }) => (call === "syncData" ? "EIO" : "go"), new Random(seed));
    const file = await disk.create("/f", 0o644);
    await writeAt(file, 0, sectors("a"));
    await expect(file.syncData()).rejects.toMatchObject({ code: "EIO" });
    filesystem.syncAll();
    expect(letters(filesystem)).toBe("a");
    lost.push(...outcomes(filesystem, letters));
  }
  expect(new Set(lost)).toEqual(new Set(["0", "a"]));
});

test("a rename is atomic, and durable only once its folder is synced", async () => {
  const { filesystem, disk } = machine();
  await disk.makeFolder("/d", 0o755);
  await (await disk.create("/a", 0o644)).close();
  await disk.syncFolder("/");
  await disk.rename("/a", "/d/b");
  await (await disk.create("/c", 0o644)).sync();
  expect(outcomes(filesystem, names)).toEqual(["a c d", "a d", "c d d/b", "d d/b"]);
  await disk.syncFolder("/d");
  expect(outcomes(filesystem, names)).toEqual(["c d d/b", "d d/b"]);
});

test("a synced folder is lost with its own unsynced name", async () => {
  const { filesystem, disk } = machine();
  await disk.makeFolder("/d", 0o755);
  await disk.symlink("x", "/d/a");
  await disk.syncFolder("/d");
  expect(outcomes(filesystem, names)).toEqual(["", "d d/a"]);
});

test("an inode's number is reused as soon as it has no name and no descriptor", async () => {
  const { disk } = machine();
  const numberOf = async (path) => closing(await disk.create(path, 0o644), async (file) => (await file.stat()).inode);
  const first = await disk.create("/a", 0o644);
  const { inode } = await first.stat();
  await disk.unlink("/a");
  expect(await numberOf("/b")).not.toBe(inode);
  await first.close();
  expect(await numberOf("/c")).toBe(inode);
});

test.runIf(process.platform === "linux")("the simulated disk answers as the real one does", async () => {
  const path = fc.constantFrom("a", "b", "d", "d/a", "d/d");
  const size = fc.nat(1500);
  const change = async (disk, file, how) => closing(await disk.open(file, "write"), how);
  const calls = {
    create: async (disk, one) => (await disk.create(one, 0o600)).close(),
    write: (disk, one, _, n) => change(disk, one, (file) => writeAt(file, n, Buffer.alloc(n % 700, n))),
    truncate: (disk, one, _, n) => change(disk, one, (file) => file.truncate(n)),
    read: async (disk, one) => closing(await disk.open(one, "read"), (file) => readAt(file, 0, 4000)),
    makeFolder: (disk, one) => disk.makeFolder(one, 0o700),
    removeFolder: (disk, one) => disk.removeFolder(one),
    rename: (disk, one, other) => disk.rename(one, other),
    link: (disk, one, other) => disk.link(one, other),
    symlink: (disk, one) => disk.symlink("b", one),
    unlink: (disk, one) => disk.unlink(one),
    realPath: (disk, one) => disk.realPath(one),
    list: async (disk, one) => (await disk.list(one)).map(({ name, kind }) => name + kind).sort(),
    stat: async (disk, one) => disk.stat(one).then((stat) => (stat?.kind === "file" ? stat.links : stat?.kind)),
  };
  const steps = fc.array(fc.tuple(fc.constantFrom(...Object.values(calls)), path, path, size), { minLength: 60 });
  const property = fc.asyncProperty(steps, async (script) => {
    const folder = await realpath(await mkdtemp(join(tmpdir(), "untorn-machine-")));
    const { filesystem, disk } = machine();
    folder.split("/").reduce((above, name) => {
      filesystem.make(`${above}/${name}`, "folder", 0o755);
      return `${above}/${name}`;
    });
    try {
      for (const [call, one, other, n] of script) {
        const on = (each) => call(each, join(folder, one), join(folder, other), n).catch(errnoOf);
        expect(await on(disk), `${call.name} ${one} ${other}`).toEqual(await on(nodeDisk({ network: false })));
      }
    } finally {
      await rm(folder, { recursive: true });
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 20, endOnFailure: true });
});
