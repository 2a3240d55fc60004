import { appendFileSync, readFileSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { nodeDisk } from "@untorn/disk";
import { expect, onTestFinished, test } from "vitest";
import { createFiles } from "../../packages/client/src/create-files.ts";
import { embeddedBacking } from "../../packages/client/src/transports/embedded/backing.ts";
import { PREFIX_BYTES } from "../../packages/store/src/journal/format.ts";
import { until } from "../support/until.ts";
import { usePrograms } from "./programs.ts";
import { newestSegment, newFolder, storeAt } from "./roots.ts";

// A reader can see an owner's note that an entry is applied, though a successor has read the journal without it.

const start = usePrograms();

/** A client that has seen "two" in the log, and is held in its own takeover before it applies that entry again. */
async function inTakeover(writeTwo, { isNoted = true, failsLog = false } = {}) {
  const root = newFolder();
  const real = nodeDisk({ network: false });
  let resume: (() => void) | undefined;
  let holds = false;
  const open = async (path, access) => {
    const isLog = path === join(root, "log") && access === "write";
    if (holds && isLog) {
      holds = false;
      await new Promise((resolve) => {
        resume = resolve;
      });
    }
    if (resume && failsLog && isLog) throw Object.assign(new Error("EIO"), { code: "EIO" });
    return real.open(path, access);
  };
  const files = createFiles(await embeddedBacking(await storeAt(root, {}, { disk: { ...real, open } })));
  onTestFinished(() => resume?.());
  const first = await start(root);
  await first.call("append", "log", "one\n");
  await first.call("close");
  const old = await start(root, { staysOwner: true });
  await writeTwo(old);
  old.running.pause();
  const follower = files.follow("log", { as: "text" });
  onTestFinished(() => follower.close());
  const events = follower[Symbol.asyncIterator]();
  const seen = (await events.next()).value;
  expect(seen).toMatchObject({ text: "one\ntwo\n" });

  const segment = newestSegment(root);
  const bytes = readFileSync(segment);
  const noteAt = bytes.lastIndexOf('{"kind":"applied"') - PREFIX_BYTES;
  // The note is out of sight only while the successor reads, as if the old owner had written it just after that.
  truncateSync(segment, noteAt);
  holds = true;
  const appended = files.append(failsLog ? "other" : "log", "three\n");
  await until("the recovery has come to the log", () => resume !== undefined);
  const writeNote = () => appendFileSync(segment, bytes.subarray(noteAt));
  if (isNoted) writeNote();
  const finish = () => {
    resume?.();
    return appended;
  };
  return { files, events, cursor: seen.cursor, writeNote, finish };
}

test("a read does not go back to the version before an append", async () => {
  const { files, finish } = await inTakeover((old) => old.call("append", "log", "two\n"));
  expect(await files.stat("log")).toMatchObject({ version: 2, size: 8 });
  expect(await finish()).toMatchObject({ version: 3 });
});

test("a read does not go back when the successor cannot write the file, and carries the append forward", async () => {
  const { files, finish } = await inTakeover((old) => old.call("append", "log", "two\n"), { failsLog: true });
  expect(await files.stat("log")).toMatchObject({ version: 2, size: 8 });
  await finish();
  expect(await files.stat("log")).toMatchObject({ version: 2, size: 8 });
  expect((await files.read("log")).text()).toBe("one\ntwo\n");
});

test("a follower is not reset while a transaction is finished again", async () => {
  const writes = [{ op: "append", path: "log", data: "two\n" }];
  const { files, events, finish } = await inTakeover((old) => old.call("writeAll", writes));
  const next = events.next();
  // Followers of one file share each look, and a new one makes them take it now.
  const other = files.follow("log");
  await other.started;
  await other.close();
  await finish();
  expect((await next).value).toMatchObject({ kind: "data", text: "three\n", offset: 8 });
});

const writeBoth = (old) =>
  old.call("writeAll", [
    { op: "append", path: "log", data: "two\n" },
    { op: "rewrite", path: "count", data: "2" },
  ]);
const textsIn = async (files) => (await files.readAll(["log", "count"])).map((file) => file?.text());

test("a read does not go back to before a transaction, and it is applied once", async () => {
  const { files, finish } = await inTakeover(writeBoth);
  expect(await textsIn(files)).toEqual(["one\ntwo\n", "2"]);
  expect(await finish()).toMatchObject({ version: 3, offset: 8 });
  expect(await files.stat("count")).toMatchObject({ version: 1 });
});

test("a note that comes after a reader has entered the successor's segment is shown too", async () => {
  const { files, writeNote, finish } = await inTakeover(writeBoth, { isNoted: false });
  expect(await textsIn(files)).toEqual(["one\n", undefined]);
  writeNote();
  expect(await textsIn(files)).toEqual(["one\ntwo\n", "2"]);
  await finish();
});

test("a follower that resumes from its cursor meanwhile is not reset", async () => {
  const { files, events, cursor, finish } = await inTakeover(writeBoth);
  await events.return?.();
  const resumed = files.follow("log", { as: "text", from: cursor });
  onTestFinished(() => resumed.close());
  await resumed.started;
  const next = resumed[Symbol.asyncIterator]().next();
  await finish();
  expect((await next).value).toMatchObject({ kind: "data", text: "three\n", offset: 8 });
});
