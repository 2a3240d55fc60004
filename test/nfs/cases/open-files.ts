// An NFS client renames an open file to `.nfsXXXX` in place of removing it, and other hosts do not know that it is open.
import { describe, expect, test } from "vitest";
import { until } from "../../support/until.ts";
import { mountOf, versions } from "../rig/hosts.ts";
import { a, b, onServer, openNew, otherOnA, pauseAfterAppends } from "./setting.ts";

describe.each(versions)("open files on NFS %s", (version) => {
  const mount = mountOf(version);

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
});
