import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { freeze, isOwner } from "../support/root-owner.ts";
import { until } from "../support/until.ts";
import { isSuperuser, mayRun, usePrograms, withMounts } from "./programs.ts";
import { newFolder, partsIn } from "./roots.ts";

const start = usePrograms();
const onDisk = (root, path) => readFileSync(join(root, path), "utf8");

/** An owner that has appended "1" to "a", and a second process. */
async function pair(root = newFolder(), ofSender = {}, ofOwner = {}) {
  const [owner, sender] = await Promise.all([start(root, { staysOwner: true, ...ofOwner }), start(root, ofSender)]);
  await owner.call("append", "a", "1");
  return { root, owner, sender };
}

test.each([
  ["a root", ""],
  ["a root whose path is too long for a socket", "long-".repeat(40)],
])("in %s, a second process's writes go to the owner with no takeover", async (_, name) => {
  const { root, owner, sender } = await pair(join(newFolder(), name), { isPatient: true });
  expect(await sender.call("append", "a", "2")).toMatchObject({ version: 2 });
  expect(await owner.call("append", "a", "3")).toMatchObject({ version: 3 });
  await sender.call("rewrite", "b", "é".repeat(100_000));
  expect([onDisk(root, "a"), onDisk(root, "b")]).toEqual(["123", "é".repeat(100_000)]);
  expect([await owner.takeovers(), await sender.takeovers()]).toEqual([1, 0]);
});

test("an owner that is killed is taken over without a wait for its turn to go stale", async () => {
  const { root, owner, sender } = await pair(newFolder(), { isPatient: true });
  await sender.call("append", "a", "2");
  await owner.running.kill();
  expect(await sender.call("append", "a", "3")).toMatchObject({ version: 3 });
  expect([onDisk(root, "a"), await sender.takeovers()]).toEqual(["123", 1]);
});

test.each([
  [
    "is paused",
    async ({ running }) => {
      await freeze(running);
      return () => running.resume();
    },
  ],
  [
    "has a blocked event loop",
    async ({ running, ask }) => {
      const flag = join(newFolder(), "go");
      const blocked = ask("blockUntilExists", flag);
      await running.printed(/blocking/);
      return () => {
        writeFileSync(flag, "");
        return blocked;
      };
    },
  ],
])("an owner that %s is taken over without a wait for its turn to go stale, and repeats nothing", async (_, stall) => {
  const { root, owner, sender } = await pair();
  const wake = await stall(owner);
  expect(await sender.call("append", "a", "2")).toMatchObject({ version: 2 });
  await wake();
  expect(await owner.call("append", "a", "3")).toMatchObject({ version: 3 });
  expect(onDisk(root, "a")).toBe("123");
});

test("a sender's history, umask and listener apply to its own writes, and to no others", async () => {
  const ofSender = { isPatient: true, umask: 0o077, history: { generations: 1 } };
  const { root, owner, sender } = await pair(newFolder(), ofSender, { umask: 0o022 });
  for (const text of "1234") {
    await owner.call("rewrite", "owners", text);
    await sender.call("rewrite", "senders", text);
  }
  const paths = ["owners", "senders"];
  expect(paths.map((path) => statSync(join(root, path)).mode & 0o777)).toEqual([0o644, 0o600]);
  expect(await Promise.all(paths.map(async (path) => (await owner.call("versions", path)).length))).toEqual([4, 2]);
  const committed = async ({ eventsOf }) => (await eventsOf("commit")).map(({ path }) => path);
  expect(await committed(owner)).toEqual(["a", ...Array(4).fill("owners")]);
  expect(await committed(sender)).toEqual(Array(4).fill("senders"));
});

test("a forwarded write that times out behind a lease says that it cannot apply, and never does", async () => {
  const { root, owner, sender } = await pair(newFolder(), { isPatient: true });
  await sender.call("append", "a", "2");
  await owner.ask("lease", "a");
  // While the owner tries it again, once a second, its sender cannot be sure.
  await until("one times out between two tries", async () => {
    const error = await sender.call("append", "a", "never", { timeoutMs: 1500 }).catch((reason) => reason);
    expect(error).toMatchObject({ code: "TIMEOUT" });
    return !error.mayApply;
  });
  await owner.ask("release");
  expect(await sender.call("append", "a", "3")).toMatchObject({ version: 3 });
  expect(onDisk(root, "a")).toBe("123");
});

describe("a long edit", () => {
  const BIG = "x".repeat(300_000);

  /** The sender has begun an edit of "big", and goes on when it is told to. */
  async function midEdit() {
    const { root, owner, sender } = await pair();
    await owner.call("rewrite", "big", BIG);
    await sender.ask("holdEdits");
    const edit = sender.call("edit", "big", [{ op: "prepend", text: "edited " }]);
    await until("the edit has begun", async () => (await sender.ask("editsBegun")) > 0);
    return { root, owner, sender, edit };
  }

  test("runs in its sender, holds up no other file, and is not done again for a new owner", async () => {
    const { root, owner, sender, edit } = await midEdit();
    expect(await owner.call("append", "a", "2")).toMatchObject({ version: 2 });
    expect(await sender.call("append", "a", "3")).toMatchObject({ version: 3 });
    expect(await owner.ask("editsBegun")).toBe(0);
    await owner.running.kill();
    await until("the sender has taken over", async () => (await sender.takeovers()) > 0);
    await sender.ask("letEditsGoOn");
    expect(await edit).toMatchObject({ version: 2 });
    expect([onDisk(root, "big") === `edited ${BIG}`, await sender.ask("editsBegun")]).toEqual([true, 1]);
    await sender.call("close");
    expect(partsIn(root, "spool")).toEqual([]);
  });

  test("loses its claim when its sender is paused, and then undoes nothing that was written meanwhile", async () => {
    const { root, owner, sender, edit } = await midEdit();
    await freeze(sender.running);
    expect(await owner.call("append", "big", " more")).toMatchObject({ version: 2 });
    sender.running.resume();
    await sender.ask("letEditsGoOn");
    expect(await edit).toMatchObject({ version: 3 });
    expect(onDisk(root, "big").replace(BIG, "…")).toBe("edited … more");
  });
});

test("a write to a copy of a live root never reaches the original's owner", async () => {
  const [root, copy] = [newFolder(), newFolder()];
  const owner = await start(root, { staysOwner: true });
  await owner.call("append", "a", "1");
  await freeze(owner.running);
  execFileSync("cp", ["-a", `${root}/.`, copy]);
  owner.running.resume();
  // The copied turn names a live process, so the copy waits for it to go stale.
  execFileSync("touch", ["-d", "2 hours ago", join(copy, ".untorn/owner/turn/lock")]);
  const other = await start(copy);
  await other.call("append", "a", "2");
  expect([onDisk(root, "a"), onDisk(copy, "a"), await other.takeovers()]).toEqual(["1", "12", 1]);
  expect([isOwner(root, owner.running), await owner.takeovers()]).toEqual([true, 1]);
});

describe("processes that cannot reach each other", () => {
  const SOCKETS = `/tmp/untorn-${process.geteuid()}`;
  const OTHER_TMP = withMounts('mkdir -p -m 700 "$0" && mount -t tmpfs -o mode=700 tmpfs "$0"', SOCKETS);
  const NO_MOUNTS = "this user may not make a mount namespace";

  async function expectTurns(root, starting) {
    const both = await Promise.all(starting);
    for (const round of "123") for (const { call } of both) await call("append", "a", round);
    expect(onDisk(root, "a")).toBe("112233");
    expect(await Promise.all(both.map(({ takeovers }) => takeovers()))).toEqual([3, 3]);
  }

  test("take turns where there are no sockets", async () => {
    const root = newFolder();
    await expectTurns(root, [start(root, { hasNoSockets: true }), start(root, { hasNoSockets: true })]);
  });

  test("take turns as two users, so that each writes with its own rights", async ({ skip, onTestFinished }) => {
    skip(!isSuperuser, "only the superuser can be two users");
    const root = newFolder();
    chmodSync(root, 0o777);
    const uids = [64_101, 64_102];
    onTestFinished(() => uids.forEach((uid) => void rmSync(`/tmp/untorn-${uid}`, { recursive: true, force: true })));
    await expectTurns(
      root,
      uids.map((uid) => start(root, { umask: 0, user: { uid, groups: [uid] } })),
    );
  });

  test("meet at a socket in the root if each has its own /tmp", async ({ skip }) => {
    skip(!mayRun(OTHER_TMP), NO_MOUNTS);
    const root = newFolder();
    const [outer, inner] = await Promise.all([
      start(root, { isPatient: true }),
      start(root, { staysOwner: true }, OTHER_TMP),
    ]);
    await until("the inner one has had to wait for its turn", async () => {
      await outer.call("append", "before", "x");
      await inner.call("append", "before", "x");
      return partsIn(root, "owner").some((part) => part.includes("sockets-"));
    });
    const before = await outer.takeovers();
    for (const round of "123") for (const { call } of [outer, inner]) await call("append", "a", round);
    expect([onDisk(root, "a"), await outer.takeovers()]).toEqual(["112233", before]);
  });

  test("take turns if each has its own /tmp and the root's path is too long for a socket", async ({ skip }) => {
    skip(!mayRun(OTHER_TMP), NO_MOUNTS);
    const root = join(newFolder(), "long-".repeat(40));
    mkdirSync(root);
    await expectTurns(root, [start(root), start(root, {}, OTHER_TMP)]);
  });
});

test("others' writes do not keep an owner's program alive, and none is lost when it ends", async () => {
  const { root, owner, sender } = await pair();
  let [isAlive, count] = [true, 0];
  const writers = Array.from({ length: 8 }, async () => {
    for (; isAlive; count++) await sender.call("append", "b", "x");
  });
  await until("the sender is busy", () => count > 20);
  // Its requests were all that it had to wait for.
  owner.running.stdin.end();
  expect(await owner.running.ended).toMatchObject({ code: 0, stderr: "" });
  isAlive = false;
  await Promise.all(writers);
  expect(onDisk(root, "b")).toBe("x".repeat(count));
});
