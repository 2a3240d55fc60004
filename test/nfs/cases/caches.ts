// A host caches pages, names and sizes, and none of that may hide or undo the other host's writes.
import { describe, expect, test } from "vitest";
import type { RemoteProgram } from "../remote-program.ts";
import { EXPORT, mountOf, versions } from "../rig/hosts.ts";
import {
  a,
  b,
  command,
  expectNoLostWrites,
  hosts,
  onServer,
  openNew,
  otherOnA,
  pauseAfterAppends,
  rootName,
} from "./setting.ts";

describe.each(versions)("caches on NFS %s", (version) => {
  const mount = mountOf(version);

  test("a paused writer's open file brings no zeros to its host's reads or appends", async () => {
    const root = await openNew(mount, { staleMs: 2000 });
    await pauseAfterAppends("log", "a0 ", "a1 ");
    await b.append("log", "b1 ");
    expect(await otherOnA.read("log")).toBe("a0 a1 b1 ");
    await b.append("log", "b2 ");
    await b.close();
    expect(await otherOnA.read("log")).toBe("a0 a1 b1 b2 ");
    await otherOnA.append("log", "a2 ");
    await otherOnA.run(({ files }) => files.append("log", "copied ", { atomic: true }));
    a.process.resume();
    await a.append("log", "woken");
    expect(await onServer(`cat ${root}/log`)).toBe("a0 a1 b1 b2 a2 copied woken");
  });

  test("another program that has the log and the journal open for writing makes no page stale", async () => {
    const root = await openNew(mount);
    await b.append("log", "0");
    for (const digit of "12345") {
      await a.run(({ fs, root }) => {
        const segments = fs.readdirSync(`${root}/.untorn/journal`).map((name) => `.untorn/journal/${name}`);
        for (const path of ["log", ...segments]) {
          try {
            fs.readFileSync(fs.openSync(`${root}/${path}`, "r+"));
          } catch {
            // A checkpoint has removed the segment.
          }
        }
      });
      const receipt = await b.append("log", digit);
      const seen = await otherOnA.run(async ({ files }) => {
        const file = await files.read("log");
        return [file.etag, file.text().at(-1)];
      });
      expect(seen).toEqual([receipt.etag, digit]);
    }
    await otherOnA.append("log", "6");
    expect(await onServer(`cat ${root}/log`)).toBe("0123456");
  });

  test("two hosts lose none of each other's appends and updates", async () => {
    const root = await openNew(mount);
    await expectNoLostWrites([a, b], 15);
    await Promise.all([a.close(), b.close()]);
    expect(await onServer(`cd ${root}; cat count; echo; wc -l <lines; ls -A`)).toBe("30\n30\n.untorn\ncount\nlines\n");
    expect(await hosts.b.shell(`${command} verify --root ${mount}/${rootName()} 2>&1`)).toContain("sound");
  });

  test("keys and versions that one host has moved into tables hold on the other", async () => {
    const root = await openNew(mount);
    const send = (program: RemoteProgram, round: number) =>
      program.run(async ({ files }, round) => {
        const keys = Array.from({ length: 300 }, (_, index) => `${round}.${index}`);
        return (await Promise.all(keys.map((key) => files.append("log", "x", { key })))).map(({ version }) => version);
      }, round);
    for (let round = 0; round < 4; round++) {
      const [first, second] = round % 2 === 0 ? [a, b] : [b, a];
      const receipts = await send(first, round);
      expect(await send(second, round)).toEqual(receipts);
    }
    await Promise.all([a.close(), b.close()]);
    expect(await onServer(`ls ${root}/.untorn/tables`)).not.toBe("");
    expect(await onServer(`wc -c <${root}/log`)).toBe("1200\n");
  });

  test("reads and listings on one host never miss a file that the other keeps replacing", async () => {
    await openNew(mount, { history: { generations: 0 } });
    await a.rewrite("state", "1");
    const writing = a.run(async ({ files }) => {
      for (let count = 2; count <= 25; count++) await files.rewrite("state", String(count));
    });
    const wrong = await b.run(async ({ files }) => {
      const wrong: unknown[] = [];
      for (let version = 0; version < 25; ) {
        const [file, listing] = await Promise.all([files.read("state"), files.list()]);
        if (file.text() !== String(file.version) || file.version < version) wrong.push([file.version, file.text()]);
        if (listing.files.length !== 1) wrong.push(listing);
        version = file.version;
      }
      return wrong;
    });
    await writing;
    expect(wrong).toEqual([]);
  });

  test("the standalone lock keeps two hosts apart", async () => {
    const file = `count-${version}`;
    await onServer(`printf 0 >${EXPORT}/${file}`);
    const count = (program: RemoteProgram) =>
      program.run(async ({ fs, withLock }, path) => {
        for (let round = 0; round < 8; round++) {
          await withLock(path, (lock) => lock.replace(String(Number(fs.readFileSync(path, "utf8")) + 1)));
        }
      }, `${mount}/${file}`);
    await Promise.all([a, b].map(count));
    expect(await onServer(`cat ${EXPORT}/${file}`)).toBe("16");
  });
});

test("two FUSE mounts of one folder, each with its own cache, lose none of each other's writes", async () => {
  await hosts.a.shell(
    "mkdir /run/behind /run/fuse-1 /run/fuse-2; for n in 1 2; do bindfs /run/behind /run/fuse-$n; done",
  );
  await a.open("/run/fuse-1/root");
  await otherOnA.open("/run/fuse-2/root");
  // In turns, so that each has the names and sizes from before the other's writes.
  for (const [index, program] of [a, otherOnA, a, otherOnA].entries()) {
    await program.append("log", `${index} `);
    await program.run(({ files }) => files.update("state", (now) => `${now?.text() ?? ""}x`));
  }
  await Promise.all([a.close(), otherOnA.close()]);
  expect(await hosts.a.shell("cd /run/behind/root; cat log state; ls -A")).toBe("0 1 2 3 xxxx.untorn\nlog\nstate\n");
});
