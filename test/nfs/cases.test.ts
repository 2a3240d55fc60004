import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { commandFolder } from "../support/command-bundle.ts";
import { type BundledProgram, bundleProgram } from "../support/program-bundle.ts";
import { until } from "../support/until.ts";
import { RemoteProgram } from "./remote-program.ts";
import { bootHosts, EXPORT, type Hosts, mountOf, versions } from "./rig/hosts.ts";

let hosts: Hosts;
let bundle: BundledProgram;
let command: string;
/** One program on each host, and a second on A. */
let [a, otherOnA, b] = [] as RemoteProgram[];
let roots = 0;

beforeAll(async () => {
  bundle = await bundleProgram("test/nfs/program.ts");
  command = `${process.execPath} ${join(await commandFolder(), "cli.js")}`;
  hosts = await bootHosts();
  [a, otherOnA, b] = [hosts.a, hosts.a, hosts.b].map((guest) => new RemoteProgram(guest, bundle.file));
});

afterAll(async () => {
  await hosts?.stop();
  bundle?.remove();
});

/** Opens a new root in every program. Gives the server's path of it. */
async function openNew(mount: string, options = {}): Promise<string> {
  const name = `root-${++roots}`;
  await Promise.all([a, otherOnA, b].map((program) => program.open(`${mount}/${name}`, options)));
  onTestFinished(async () => {
    a.process.resume();
    await Promise.all([a, otherOnA, b].map((program) => program.close()));
  });
  return `${EXPORT}/${name}`;
}

const onServer = (script: string) => hosts.server.shell(script);

/** Stops A's first program as soon as it has these receipts, so that it is the owner and has the files open. */
async function pauseAfterAppends(path: string, ...texts: string[]): Promise<void> {
  const mark = `paused in root ${roots}`;
  void a.run(
    async ({ files, fs }, path, texts, mark) => {
      for (const text of texts) await files.append(path, text);
      await files.read(path);
      fs.writeSync(2, mark);
      process.kill(process.pid, "SIGSTOP");
    },
    path,
    texts,
    mark,
  );
  await a.process.printed(new RegExp(mark));
}

/** Each program appends lines and counts them in another file, all at once. */
async function expectNoLostWrites(programs: RemoteProgram[], rounds: number): Promise<void> {
  const work = programs.map((program, index) =>
    program.run(
      async ({ files }, index, rounds) => {
        for (let round = 0; round < rounds; round++) {
          await files.append("lines", `${index}.${round}\n`);
          await files.update("count", (now) => String(Number(now?.text() ?? 0) + 1));
        }
      },
      index,
      rounds,
    ),
  );
  await Promise.all(work);
  const lines = programs.flatMap((_, index) => Array.from({ length: rounds }, (_, round) => `${index}.${round}`));
  for (const program of programs) {
    expect((await program.read("lines")).trimEnd().split("\n").sort()).toEqual(lines.sort());
    expect(await program.read("count")).toBe(String(lines.length));
  }
}

describe.each(versions)("NFS %s", (version) => {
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
    expect(await hosts.b.shell(`${command} verify --root ${mount}/root-${roots} 2>&1`)).toContain("sound");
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

  test("a file that is open on the owner's host is replaced and removed with no hidden file beside it", async () => {
    const root = await openNew(mount, { history: { generations: 0 } });
    await a.rewrite("replaced", "old");
    await a.rewrite("removed", "old");
    await otherOnA.run((scope) => {
      scope.held = ["replaced", "removed"].map((name) => scope.fs.openSync(`${scope.root}/${name}`, "r"));
    });
    await a.rewrite("replaced", "new");
    await a.run(({ files }) => files.remove("removed"));
    await a.close();
    expect(await onServer(`ls -A ${root}; ls ${root}/.untorn/owner`)).toBe(".untorn\nreplaced\n");
    const texts = await otherOnA.run(({ fs, held }) => (held as number[]).map((fd) => fs.readFileSync(fd, "utf8")));
    expect(texts).toEqual(["old", "old"]);
    await b.append("replaced", "er");
    expect(await otherOnA.read("replaced")).toBe("newer");
  });

  test("a log that is open on the owner's host takes appends from both hosts after it is moved", async () => {
    const root = await openNew(mount);
    await a.append("log", "first ");
    await otherOnA.run(({ fs, root }) => fs.openSync(`${root}/log`, "r"));
    await a.run(({ files }) => files.move("log", "log.1"));
    await a.append("log.1", "second ");
    await b.append("log.1", "third");
    expect(await onServer(`cd ${root}; ls -A; cat log.1`)).toBe(".untorn\nlog.1\nfirst second third");
  });

  test("a paused owner with a staged file open does not block a successor on its own host", async () => {
    const root = await openNew(mount);
    await until("A has a file open in its staging folder", () =>
      a.run(async ({ files, fs, root }) => {
        await files.append("other", "x");
        // An owner that was held up for long may have stepped down already.
        const staging = fs.readdirSync(`${root}/.untorn/owner`).find((name) => name.startsWith("staging-"));
        return staging !== undefined && fs.openSync(`${root}/.untorn/owner/${staging}/draft`, "w") > 0;
      }),
    );
    await pauseAfterAppends("log", "a ");
    await otherOnA.append("log", "successor");
    expect(await onServer(`cat ${root}/log`)).toBe("a successor");
  });

  test("a hidden file of another program's is not listed", async () => {
    const root = await openNew(mount);
    await a.append("log", "x");
    await a.run(({ fs, root }) => {
      fs.openSync(`${root}/temporary`, "w");
      fs.unlinkSync(`${root}/temporary`);
    });
    expect(await onServer(`ls -A ${root}`)).toContain(".nfs");
    expect(await b.run(async ({ files }) => (await files.list()).files.map(({ path }) => path))).toEqual(["log"]);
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

  test("a follower and a stream outlast the other host's removal of what they have open", async () => {
    await openNew(mount, { history: { generations: 0 } });
    await a.run(({ files }) => files.rewrite("log", "old\n".repeat(1_000_000)));
    await a.rewrite("short", "old\n");
    await b.run(async (scope) => {
      scope.stream = await scope.files.readStream("log");
      scope.followed = "";
      void (async () => {
        for await (const event of scope.files.follow("short", { from: "start" })) {
          if (event.kind === "data") scope.followed += String(Buffer.from(event.bytes));
        }
      })().catch((error) => {
        scope.followed += error.message;
      });
    });
    const followed = () => b.run((scope) => scope.followed);
    await until("the follower has begun", async () => (await followed()) !== "");
    await a.rewrite("log", "new\n");
    await a.rewrite("short", "new\n");
    await until("the follower has gone on", async () => (await followed()) !== "old\n");
    expect(await followed()).toBe("old\nnew\n");
    const streamed = await b.run(async ({ stream }) => {
      try {
        return String(Buffer.concat(await stream.toArray())) === "old\n".repeat(1_000_000) ? "whole" : "wrong";
      } catch (error) {
        return error.code;
      }
    });
    // A server may keep a file for a while that it has open itself.
    expect(["VERSION_GONE", "whole"]).toContain(streamed);
  });

  test("what a user does on one host after a crash on the other stays", async () => {
    const root = await openNew(mount, { staleMs: 2000 });
    const doomed = new RemoteProgram(hosts.a, bundle.file);
    await doomed.open(`${mount}/root-${roots}`);
    const dying = doomed.run(async ({ files }) => {
      await Promise.all(["saved", "removed", "kept"].map((path) => files.append(path, "by untorn")));
      process.kill(process.pid, "SIGKILL");
    });
    await expect(dying).rejects.toThrow("ended");
    const diedBy = await a.run(() => Date.now());
    const serverTime = async () => Number(await onServer(`touch ${EXPORT}/now; date -r ${EXPORT}/now +%s%3N`));
    await until("the server's clock is past the crash", async () => (await serverTime()) > diedBy + 1);
    await hosts.b.shell(`cd ${mount}/root-${roots}; rm removed; printf 'by hand' >new; mv new saved`);
    await b.append("kept", ", twice");
    expect(await onServer(`cd ${root}; grep -r by *`)).toBe("kept:by untorn, twice\nsaved:by hand\n");
  });

  test("the standalone lock keeps two hosts apart", async () => {
    const file = `count-${++roots}`;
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

  test("a mount with default options is read, and refuses writes with the options that it needs", async () => {
    const root = await openNew(mount);
    await a.append("log", "kept");
    await a.close();
    const cached = `${mountOf(version, "default")}/root-${roots}`;
    const refusal = { code: "UNSUPPORTED_FILE", message: expect.stringContaining("noac,lookupcache=none") };
    await b.open(cached);
    expect(await b.read("log")).toBe("kept");
    await expect(b.append("log", "lost")).rejects.toMatchObject({ ...refusal, mayApply: false });
    await expect(b.run(({ files }) => files.update("count", () => "1"))).rejects.toMatchObject(refusal);
    await expect(b.run(({ withLock, root }) => withLock(`${root}/log`, () => {}))).rejects.toMatchObject(refusal);
    await expect(hosts.b.shell(`${command} serve --port 0 --root ${cached}`)).rejects.toThrow("noac,lookupcache=none");
    expect(await onServer(`cd ${root}; ls -A; cat log`)).toBe(".untorn\nlog\nkept");
  });

  test("a mount with default options takes the writes of one host that says it is alone", async () => {
    await openNew(mountOf(version, "default"), { network: false });
    await expectNoLostWrites([a, otherOnA], 5);
    expect(await a.run(({ withLock, root }) => withLock(`${root}/own`, ({ token }) => token, { network: false }))).toBe(
      1,
    );
  });
});

test("a host that was cut off for longer than its NFS 4 lease goes on, and undoes nothing", async () => {
  const root = await openNew(mountOf("4.2"), { staleMs: 2000 });
  await a.rewrite("state", "from a");
  await otherOnA.run(({ fs, root }) => fs.openSync(`${root}/state`, "r"));
  await a.append("log", "a0 ");
  const clients = () => onServer("sleep 0.3; cat /proc/fs/nfsd/clients/*/info || true");
  const hasLease = async () => /address: "10\.0\.0\.2:\d+"\nstatus: confirmed/.test(await clients());
  expect(await hasLease()).toBe(true);
  await a.append("other", "A is the owner");
  hosts.a.cutLink();
  onTestFinished(() => hosts.a.mendLink());
  const held = a.append("log", "a1");
  await b.append("log", "b0 ");
  await b.rewrite("state", "from b");
  await until("the server has ended A's lease", async () => !(await hasLease()));
  await b.rewrite("state", "from b, later");
  hosts.a.mendLink();
  expect(await held).toMatchObject({ version: 3 });
  expect(await otherOnA.read("state")).toBe("from b, later");
  expect(await onServer(`cat ${root}/log`)).toBe("a0 b0 a1");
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
