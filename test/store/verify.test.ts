import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { newLeaseId } from "@untorn/protocol";
import { verifyRoot } from "@untorn/store";
import { expect, test } from "vitest";
import { runCli } from "../support/cli.ts";
import { append, clientOf, copyOf, newFolder, outcomesOf, rescuedIn, send, stateOf, storeAt, textOf } from "./roots.ts";

const acquire = () => ({
  op: "acquire",
  lease: newLeaseId("a"),
  mode: "shared",
  ttlMs: 10,
  waitMs: 60_000,
  holder: "test",
});

function flipByteAt(file, marker) {
  const bytes = readFileSync(file);
  bytes[bytes.indexOf(marker)] ^= 1;
  writeFileSync(file, bytes);
}

/** With a commit to "a" that is still in its journal, and a sound file "b". */
async function dirtyRoot() {
  const store = await storeAt(newFolder());
  await send(store, "b", append("fine"));
  const [{ grant }] = await outcomesOf(store, clientOf("a")(acquire()));
  const next = clientOf("a");
  const batches = ["one\n", "two\n", "three\n"].map((line) => next(append(line)));
  for (const batch of batches) await outcomesOf(store, batch);
  // In the tick of the last receipt, so before the file can come to rest.
  const root = copyOf(store.root);
  return { root, batches, token: grant.token, journal: join(stateOf(root, "a"), "journal") };
}

test.each([
  ["its checkpoint is damaged", (journal) => flipByteAt(journal, '"epoch"')],
  ["its last record is damaged", (journal) => flipByteAt(journal, "three")],
  ["it is empty", (journal) => truncateSync(journal)],
  ["it is missing", (journal) => rmSync(journal)],
])(
  "when %s, a journal stops its own file alone, and a mend lets no version, token or retry go back",
  async (_, damage) => {
    const { root, batches, token, journal } = await dirtyRoot();
    damage(journal);
    const before = await storeAt(root);
    await expect(send(before, "a", append("x"))).rejects.toMatchObject({ code: "CORRUPT", mayApply: false });
    expect(await send(before, "b", append("!"))).toMatchObject({ version: 2 });
    await before.close();
    expect((await verifyRoot(root)).findings).toMatchObject([{ level: "damaged", path: "a" }]);

    const verdict = await verifyRoot(root, { mend: true });
    expect([verdict.mended, verdict.findings.filter(({ level }) => level === "damaged")]).toEqual([["a"], []]);
    const store = await storeAt(root);
    expect((await outcomesOf(store, batches[0]))[0].failure.code).toBe("OUTCOME_UNKNOWN");
    expect((await send(store, "a", append("four\n"))).version).toBeGreaterThan(3);
    expect(await textOf(store, "a")).toBe("one\ntwo\nthree\nfour\n");
    expect((await outcomesOf(store, clientOf("a")(acquire())))[0].grant.token).toBeGreaterThan(token);
  },
);

test("a damaged table of keys refuses keyed writes rather than apply one twice, until it is mended", async () => {
  const first = await storeAt(newFolder());
  await outcomesOf(first, clientOf("a")(...Array.from({ length: 300 }, (_, key) => append("x", { key: `k${key}` }))));
  await first.close();
  const state = stateOf(first.root, "a");
  truncateSync(
    join(
      state,
      readdirSync(state).find((name) => name.startsWith("keys-")),
    ),
    100,
  );
  const store = await storeAt(first.root);
  await expect(send(store, "a", append("x", { key: "k1" }))).rejects.toMatchObject({ code: "CORRUPT" });
  expect((await verifyRoot(store.root)).findings[0].remedy).toContain("forgets those 300 keys");
  await verifyRoot(store.root, { mend: true });
  expect(await send(store, "a", append("y", { key: "new" }))).toMatchObject({ size: 301 });
});

test("the command changes nothing unasked, says how to mend, and exits 9 on damage", async () => {
  const { root, journal } = await dirtyRoot();
  const verify = (...flags) => runCli(["verify", "--root", root, ...flags]);
  expect(await verify()).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("notice: a: its last owner stopped"),
  });
  flipByteAt(journal, "three");
  const damaged = readFileSync(journal, "latin1");
  expect(await verify()).toMatchObject({
    code: 9,
    stdout: expect.stringMatching(/damaged: a: .*\n {2}Run "untorn verify --mend"/),
  });
  expect(await verify("--mend")).toMatchObject({ code: 0, stderr: expect.stringContaining("mended a.") });
  expect(rescuedIn(root)).toEqual([damaged]);
  expect((await runCli(["verify", "--root", join(root, "typo")])).code).toBe(3);
});
