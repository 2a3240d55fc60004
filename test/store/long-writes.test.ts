import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { open } from "@untorn/client";
import { nodeDisk } from "@untorn/disk";
import { openStore } from "@untorn/store";
import { expect, onTestFinished, test } from "vitest";
import { newFolder, send } from "./roots.ts";

test("a lease outlives another process's long edit, and the edit holds up no reader and no other file", async () => {
  const root = newFolder();
  writeFileSync(join(root, "big"), Buffer.alloc(5_000_000, "x"));
  const real = nodeDisk({ network: false });
  let finish = () => {};
  const finished = new Promise((resolve) => {
    finish = resolve;
  });
  const editor = await openStore(
    root,
    {},
    { disk: { ...real, copy: (...names) => finished.then(() => real.copy(...names)) } },
  );
  const files = await open(root);
  onTestFinished(async () => {
    finish();
    await Promise.all([editor.close(), files.close()]);
  });

  const work = async (lease) => {
    const edit = send(editor, "big", {
      op: "edit",
      edits: [{ op: "overwrite", offset: 0, text: "y" }],
      lease: lease.id,
    });
    await expect.poll(() => Date.now() > lease.expiresAt + 200, { timeout: 60_000 }).toBe(true);
    expect(await files.leases()).toMatchObject([{ frozen: true, holders: [{ id: lease.id }] }]);
    expect(await editor.reader.stat("big")).toMatchObject({ version: 0 });
    expect(await send(editor, "other", { op: "append", body: "x" })).toMatchObject({ version: 1 });
    finish();
    expect(await edit).toMatchObject({ version: 1 });
    expect(lease.signal.aborted).toBe(false);
    return lease.append("z");
  };
  expect(await files.withLease("big", work, { ttlMs: 4000 })).toMatchObject({ version: 2 });
});
