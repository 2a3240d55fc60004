import { createReadStream } from "node:fs";
import { mkdir, mkdtemp, readdir, rm, symlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { expect, onTestFinished, test } from "vitest";
import { hasSymlinks } from "../support/platform.ts";
import { contract, count, failureOf, gate, onDisk, refused, textOf, untilWaiting, way } from "./contract.ts";

const badPaths = ["", "/etc/x", "../x", "a/../../x", "a/", ".", ".untorn/x", "a/.UNTORN/x", "a\0b", "\ud800", 7, null];

contract((name) => {
  test("a bad path is refused by every call, as a rejection", async () => {
    const { writer, files } = way;
    for (const path of [...badPaths, "n".repeat(256)] as string[]) {
      const calls = [
        writer.append(path, "x"),
        writer.rewrite(path, createReadStream(onDisk("no such file"))),
        writer.edit(path, [{ op: "prepend", text: "x" }]),
        writer.remove(path),
        writer.submit({ op: "remove", path }),
        writer.lease(path),
        files.read(path),
        files.update(path, () => "x"),
        files.transform(path, (source) => source),
      ];
      await Promise.all(calls.map((call) => refused(call, "INVALID_PATH")));
    }
  });

  test("bad data and mistyped options are refused by name, and change nothing", async () => {
    const { writer, files } = way as never as Record<string, Record<string, (...args: unknown[]) => Promise<unknown>>>;
    const cases: [() => Promise<unknown>, string, RegExp][] = [
      [() => writer.append("bad"), "INVALID_WRITE", /string/],
      [() => writer.append("bad", 42), "INVALID_WRITE", /string/],
      [() => writer.rewrite("bad", { a: 1 }), "INVALID_WRITE", /string/],
      [() => writer.rewrite("bad", { spool: "0".repeat(20), size: 0, sha256: "0" }), "INVALID_WRITE", /string/],
      [() => writer.append("bad", "\ud83d"), "INVALID_WRITE", /surrogate/],
      [() => writer.append("bad", Readable.from(["\ud83d"])), "INVALID_WRITE", /surrogate/],
      [() => writer.append("bad", Readable.from([{}])), "INVALID_WRITE", /strings or bytes/],
      [() => writer.rewrite("bad", "x", { ifmatch: '"a-1"' }), "INVALID_WRITE", /"ifmatch"/],
      [() => writer.rewrite("bad", "x", { atomic: true }), "INVALID_WRITE", /"atomic"/],
      [() => writer.rewrite("bad", "x", { chained: true }), "INVALID_WRITE", /"chained"/],
      [() => writer.rewrite("bad", "x", "utf8"), "INVALID_WRITE", /object/],
      [() => writer.rewrite("bad", "x", null), "INVALID_WRITE", /object/],
      [() => writer.rewrite("bad", "x", { ifMatch: 3 }), "INVALID_WRITE", /"ifMatch"/],
      [() => writer.rewrite("bad", "x", { ifMatch: "*", ifAbsent: true }), "INVALID_WRITE", /both/],
      [() => writer.append("bad", "x", { key: "" }), "INVALID_WRITE", /"key"/],
      [() => writer.append("bad", "x", { timeoutMs: Number.NaN }), "INVALID_WRITE", /"timeoutMs"/],
      [() => writer.append("bad", "x", { signal: {} }), "INVALID_WRITE", /"signal"/],
      [() => writer.append("bad", "x", { encoding: "klingon" }), "INVALID_WRITE", /klingon/],
      [() => writer.edit("bad", []), "INVALID_WRITE", /"edits"/],
      [() => writer.edit("bad", [{ op: "replaceLine", line: 0, text: "" }]), "INVALID_WRITE", /"line"/],
      [() => writer.submit(), "INVALID_WRITE", /submit/],
      [() => writer.submit({ op: "append", path: "bad", data: "x", text: "x" }), "INVALID_WRITE", /"text"/],
      [() => writer.lease("bad", { ttl: 5 }), "INVALID_ARGUMENT", /"ttl"/],
      [() => writer.lease("bad", { range: { start: 5, end: 5 } }), "INVALID_ARGUMENT", /"range"/],
      [() => writer.withLease("bad", { ttlMs: 50 }), "INVALID_ARGUMENT", /function/],
      [() => writer.breakLease("nonsense"), "INVALID_ARGUMENT", /lease id/],
      [() => files.update("bad", () => undefined), "INVALID_WRITE", /return/],
      [() => files.update("bad", () => "x", { ifMatch: "*" }), "INVALID_WRITE", /"ifMatch"/],
      [() => files.read("bad", { encoding: "utf8" }), "INVALID_ARGUMENT", /"encoding"/],
      [() => files.list("bad"), "INVALID_ARGUMENT", /object/],
    ];
    for (const [call, code, message] of cases) await refused(call(), code, message);
    await refused(way.files.stat("bad"), "NOT_FOUND");
  });

  test.runIf(hasSymlinks)("no symlink leads out of the root or into its state", async () => {
    const outside = await mkdtemp(join(tmpdir(), "untorn-outside-"));
    onTestFinished(() => rm(outside, { recursive: true }));
    await way.writer.append("prepared", "x");
    await symlink(outside, onDisk("out"));
    await symlink(join(outside, "new"), onDisk("dangling"));
    await symlink(".untorn", onDisk("state"));
    for (const path of ["out/new", "dangling", "state/new"]) {
      await refused(way.writer.append(path, "x"), "INVALID_PATH", /symlink/);
      await refused(way.files.read(path), "INVALID_PATH", /symlink/);
    }
    expect(await readdir(outside)).toEqual([]);
  });

  test("a folder is not a file, and a file is not a folder", async () => {
    await mkdir(onDisk("folder"));
    await way.writer.rewrite("plain", "x");
    for (const call of [way.writer.append("folder", "x"), way.writer.append("plain/below", "x")].map(failureOf)) {
      expect(await call).toMatchObject({
        code: expect.stringMatching(/INVALID_PATH|UNSUPPORTED_FILE/),
        mayApply: false,
      });
    }
  });

  test("a write that times out behind a lease says why, and is applied only if it said that it may be", async () => {
    const lease = await way.writer.lease("late", { holder: "the backup", ttlMs: 60_000 });
    const stop = new AbortController();
    const aborted = failureOf(way.writer.append("late", "aborted,", { signal: stop.signal }));
    await untilWaiting("late", 1);
    const late = await failureOf(way.writer.append("late", "late,", { timeoutMs: 50 }));
    const patient = way.writer.append("late", "patient");
    stop.abort();
    expect([(await aborted).code, late.code]).toEqual(["ABORTED", "TIMEOUT"]);
    if (name === "embedded")
      expect([late.message, (await aborted).mayApply]).toEqual([expect.stringMatching(/the backup/), false]);
    await lease.release();
    await patient;
    const allowed = `^${(await aborted).mayApply ? "(aborted,)?" : ""}${late.mayApply ? "(late,)?" : ""}patient$`;
    expect(await textOf("late")).toMatch(new RegExp(allowed));
  });

  test("calls that are given up before they are sent never apply, and a stalled stream is closed", async () => {
    const stop = new AbortController();
    const stalled = new PassThrough();
    const calls = [
      refused(way.writer.append("unsent", "x", { signal: AbortSignal.abort() }), "ABORTED"),
      refused(way.writer.append("unsent", stalled, { timeoutMs: 20 }), "TIMEOUT", /stream/),
      ...count(20).map(() => refused(way.writer.append("unsent", "x", { signal: stop.signal }), "ABORTED")),
    ];
    stop.abort();
    expect(await way.writer.append("unsent", "kept")).toMatchObject({ version: 1, size: 4 });
    await Promise.all(calls);
    expect(stalled.destroyed).toBe(true);
  });

  test("close lets calls finish, ends leases and waits, and refuses new calls", async () => {
    const writer = await way.newWriter();
    const lease = await writer.lease("closing", { ttlMs: 600_000 });
    const waiting = refused(writer.lease("closing"), "CLOSED");
    await untilWaiting("closing", 1);
    const [started, finish] = [gate(), gate()];
    const scoped = writer.withLease("closing-too", async (held) => {
      started.open();
      await finish.opened;
      return held.append("done");
    });
    await started.opened;
    const calls = [writer.append("closing", "after the lease"), lease.append("holder, ")];
    const closed = writer.close();
    await refused(writer.append("closing", "x"), "CLOSED");
    finish.open();
    await closed;
    expect([await textOf("closing"), await textOf("closing-too")]).toEqual(["holder, after the lease", "done"]);
    expect(lease.signal.reason).toMatchObject({ code: "LEASE_LOST" });
    await Promise.all([...calls, scoped, waiting, writer.close()]);
    await (await way.writer.lease("closing", { waitMs: 0 })).release();
  });
});
