import { execFileSync } from "node:child_process";
import { renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { uptime } from "node:os";
import { join } from "node:path";
import { nodeDisk } from "@untorn/disk";
import { openStore, verifyRoot } from "@untorn/store";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { thisHost } from "../../packages/store/src/host.ts";
import { usePrograms } from "../store/programs.ts";
import { append, newFolder, rescuedIn, send, storeAt } from "../store/roots.ts";
import { until } from "../support/until.ts";
import { filesAt, onDisk } from "./setting.ts";

const start = usePrograms();

/** What the user does to each file, and what it must then hold. */
const CHANGES = {
  "edited.json": ["echo mine > edited.json", "mine\n"],
  "deleted.json": ["rm deleted.json", undefined],
  "old/deleted.log": ["rm old/deleted.log", undefined],
  "new/deleted.log": ["rm -r new", undefined],
  "overwritten.log": ["echo mine > overwritten.log", "mine\n"],
  "old/first-line.log": ["sed -i s/one/ONE/ old/first-line.log", "old\nONE\ntwo\n"],
  "old/last-line.log": ["sed -i s/two/TWO/ old/last-line.log", "old\none\nTWO\n"],
  "extended.log": ["echo mine >> extended.log", "one\ntwo\nmine\n"],
  "old/reverted.json": ["echo old > old/reverted.json; touch -d '+2 seconds' old/reverted.json", "old\n"],
  "emptied.log": [": > emptied.log; touch -d '+2 seconds' emptied.log", ""],
  "untouched.log": [":", "one\ntwo\n"],
};
const paths = Object.keys(CHANGES);

async function abandoned(end) {
  const root = newFolder();
  execFileSync(
    "sh",
    [
      "-ec",
      `mkdir old; for path in ${paths.filter((path) => path.startsWith("old/")).join(" ")}; do echo old > $path; done`,
    ],
    { cwd: root },
  );
  const program = await start(root, { staysOwner: true });
  for (const line of ["one\n", "two\n"]) {
    await Promise.all(paths.map((path) => program.call(path.endsWith(".json") ? "rewrite" : "append", path, line)));
  }
  await (end === "exit" ? program.ask("exit").catch(() => program.running.ended) : program.running.kill());
  return root;
}

function untilTimesMove() {
  const [probe, now] = [join(newFolder(), "probe"), Date.now()];
  return until("the times of files have moved", () => {
    writeFileSync(probe, "x");
    return statSync(probe).mtimeMs > now + 2;
  });
}

async function changeAll(root) {
  await untilTimesMove();
  execFileSync(
    "sh",
    [
      "-ec",
      Object.values(CHANGES)
        .map(([script]) => script)
        .join("\n"),
    ],
    { cwd: root },
  );
}

/** Opens the root as after a restart of the machine. The write shows that its recovery has run. */
async function restart(root, now = Date.now() + (uptime() + 60) * 1000) {
  // The time of the machine's start is worked out from its uptime. By default this puts it a minute from now.
  vi.useFakeTimers({ toFake: ["Date"], now, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
  await send(await storeAt(root, {}, { host: afterRestart }), "proof", append("x"));
  expect(onDisk(root, "proof")).toBe("x");
}

const afterRestart = {
  ...thisHost,
  process: "1.1",
  mayBeAlive: () => false,
  cacheIdOf: () => ({ boot: "the next", mount: "1" }),
};

describe.skipIf(process.platform !== "linux").for(["exit", "kill"])(
  "after a program's %s, the user's later work stands",
  (end) => {
    const expectStanding = (root) =>
      expect(paths.map((path) => [path, onDisk(root, path)])).toEqual(paths.map((path) => [path, CHANGES[path][1]]));

    test("in a copy made with cp -a", async () => {
      const [root, copy] = [await abandoned(end), newFolder()];
      await changeAll(root);
      execFileSync("cp", ["-a", `${root}/.`, copy]);
      await storeAt(copy);
      expectStanding(copy);
    });

    test("through a clean restart", async () => {
      const root = await abandoned(end);
      await changeAll(root);
      await restart(root);
      expectStanding(root);
    });
  },
);

describe.skipIf(process.platform !== "linux")("with the clock an hour behind since a restart", () => {
  const EDITED = ["edited.json", "old/first-line.log", "old/last-line.log", "extended.log"];
  const HOUR_MS = 3_600_000;

  async function editedAt(ms) {
    const root = await abandoned("kill");
    execFileSync("sh", ["-ec", EDITED.map((path) => CHANGES[path][0]).join("\n")], { cwd: root });
    for (const path of EDITED) utimesSync(join(root, path), ms / 1000, ms / 1000);
    return root;
  }

  test("what was saved since stands, though its time is the earlier one", async () => {
    const root = await editedAt(Date.now() - HOUR_MS - 1000);
    await restart(root, Date.now() - HOUR_MS);
    expect(EDITED.map((path) => onDisk(root, path))).toEqual(EDITED.map((path) => CHANGES[path][1]));
    expect(onDisk(root, "untouched.log")).toBe("one\ntwo\n");
  });

  test("a save from before the restart gives way to the writes that followed it", async () => {
    const root = await editedAt(Date.now() - HOUR_MS - (uptime() + 60) * 1000);
    await restart(root, Date.now() - HOUR_MS);
    expect(onDisk(root, "old/first-line.log")).toContain("one\ntwo\n");
  });
});

test("edits stand through a restart after a kill in the middle of a commit", async () => {
  const root = newFolder();
  const program = await start(root, { staysOwner: true });
  for (const row of ["1,Ada\n", "2,Bo\n", "3,Cy\n"])
    await Promise.all(["a", "b"].map((path) => program.call("append", path, row)));
  await program.ask("pauseAtSync");
  program.call("append", "other", "x").catch(() => {});
  await program.running.printed(/pausing/);
  await program.running.kill();
  execFileSync("sh", ["-ec", "sed -i s/Ada/Adele/ a; sed -i s/Cy/Cyd/ b; touch -d '+2 seconds' a b"], { cwd: root });
  await restart(root);
  expect([onDisk(root, "a"), onDisk(root, "b")]).toEqual(["1,Adele\n2,Bo\n3,Cy\n", "1,Ada\n2,Bo\n3,Cyd\n"]);
});

test.for([
  ["echo mine > new; mv new doc", "mine\n", "two\n"],
  ["echo mine > doc", "mine\n", "two\n"],
  ["echo mine >> doc", "two\n", "one\nmine\n"],
])("after `%s` in the middle of a rewrite, and a restart, the file has %j", async ([script, kept, rescued]) => {
  const root = newFolder();
  const program = await start(root, { staysOwner: true });
  await program.call("rewrite", "doc", "one\n");
  await untilTimesMove();
  await program.ask("pauseAtSync");
  program.call("rewrite", "doc", "two\n").catch(() => {});
  await program.running.printed(/pausing/);
  // As a save has that came between the owner's look and its record.
  execFileSync("sh", ["-ec", `${script}; touch -t 202001010000 doc`], { cwd: root });
  await program.running.kill();
  await restart(root);
  expect([onDisk(root, "doc"), rescuedIn(root)]).toEqual([kept, [rescued]]);
});

test("process.exit leaves nothing to recover", async () => {
  expect((await verifyRoot(await abandoned("exit"))).findings).toEqual([]);
  expect((await verifyRoot(await abandoned("kill"))).findings).toHaveLength(paths.length);
});

describe("versions never go back", () => {
  /** As `git stash`, `git stash pop` and two saves. */
  async function versionsSeen(root, stat) {
    const versions = [await stat()];
    for (const text of ["stashed", "two", "saved", "saved again"]) {
      writeFileSync(join(root, "a~"), text);
      renameSync(join(root, "a~"), join(root, "a"));
      versions.push(await stat());
    }
    return versions;
  }

  async function written() {
    const root = newFolder();
    const writer = await filesAt(root);
    for (const text of ["one", "two"]) await writer.rewrite("a", text);
    await writer.close();
    return root;
  }

  test.for([
    ["read", async (files) => files.read("a")],
    ["readAll", async (files) => (await files.readAll(["a"]))[0]],
    ["list", async (files) => (await files.list()).files[0]],
  ])("and each content that a %s shows has its own, also for other clients", async ([, look]) => {
    const root = await written();
    const lookAfresh = async () => {
      const files = await filesAt(root);
      return (await look(files).finally(() => files.close())).version;
    };
    expect(await versionsSeen(root, lookAfresh)).toEqual([2, 3, 4, 5, 6]);
  });

  test("for a client that may not write the root", async () => {
    const root = await written();
    const assertWritable = () => Promise.reject(Object.assign(new Error("read-only"), { code: "EROFS" }));
    const store = await openStore(root, {}, { disk: { ...nodeDisk({ network: false }), assertWritable } });
    expect(await versionsSeen(root, async () => (await store.reader.stat("a")).version)).toEqual([2, 3, 3, 3, 3]);
    await store.close();
  });
});
