import { readFileSync, truncateSync } from "node:fs";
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
async function inTakeover(writeTwo) {
  const root = newFolder();
  const real = nodeDisk({ network: false });
  let resume: (() => void) | undefined;
  let holds = false;
  const open = async (path, access) => {
    if (holds && path === join(root, "log") && access === "write") {
      holds = false;
      await new Promise((resolve) => {
        resume = resolve;
      });
    }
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
  expect((await events.next()).value).toMatchObject({ text: "one\ntwo\n" });

  const segment = newestSegment(root);
  truncateSync(segment, readFileSync(segment).lastIndexOf('{"kind":"applied"') - PREFIX_BYTES);
  holds = true;
  const appended = files.append("log", "three\n");
  await until("the recovery has come to the log", () => resume !== undefined);
  const finish = () => {
    resume?.();
    return appended;
  };
  return { files, events, finish };
}

test("a read does not go back to the version before an append", async () => {
  const { files, finish } = await inTakeover((old) => old.call("append", "log", "two\n"));
  expect(await files.stat("log")).toMatchObject({ version: 2, size: 8 });
  expect(await finish()).toMatchObject({ version: 3 });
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
