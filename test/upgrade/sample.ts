// A root with some of every kind of state, and all that can be read of it. Either version's client can run these.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import type { Files, Writer } from "@untorn/client";
import type { FollowEvent } from "@untorn/protocol";

/** More than format 1 keeps in a journal, so that some are in its table of keys. */
export const KEYS = 600;
/** More than travels inside a batch. */
const LARGE = "large\n".repeat(400_000);

export const sampleTexts = {
  "app.log": "one\ntwo\nthree\n",
  "deep/down/état.txt": "third\nmore\n",
  "edited.txt": "a\nB\nc\n",
  "keyed.log": Array.from({ length: KEYS }, (_, key) => `${key}\n`).join(""),
  "large.txt": LARGE,
  "leased.txt": "under the first lease\nunder the second\n",
  "once-leased.txt": "under a lease\n",
};

/** Leaves a lease on leased.txt that lasts an hour, unless the client is closed. */
export async function writeSample(writer: Writer) {
  for (const line of ["one\n", "two\n", "three\n"]) await writer.append("app.log", line);
  for (const line of ["first\n", "second\n", "third\n"]) await writer.rewrite("deep/down/état.txt", line);
  await writer.append("deep/down/état.txt", "more\n");
  await writer.rewrite("edited.txt", "a\nb\nc\n");
  const edited = await writer.edit("edited.txt", [{ op: "replaceLine", line: 2, text: "B" }]);
  await writer.rewrite("large.txt", Readable.from([Buffer.from(LARGE)]));
  await writer.rewrite("removed.txt", "gone\n");
  const removed = await writer.remove("removed.txt");
  const keyed = await Promise.all(
    Array.from({ length: KEYS }, (_, key) => writer.append("keyed.log", `${key}\n`, { key: `k${key}` })),
  );
  const endedToken = await writer.withLease("once-leased.txt", async (lease) => {
    await lease.append("under a lease\n");
    return lease.token;
  });
  await writer.withLease("leased.txt", (lease) => lease.append("under the first lease\n"));
  const lease = await writer.lease("leased.txt", { ttlMs: 3_600_000, holder: "the sample" });
  await lease.append("under the second\n");
  return { edited, removed, keyed, endedToken, lease: { id: lease.id, token: lease.token } };
}

/** A consumer that has had the first line of app.log, and a snapshot. Gives the consumer's cursor. */
export async function addReadersState(files: Files): Promise<string> {
  const { cursor } = await files.stat("app.log", { version: 1 });
  await files.consumers.ack("app.log", "mailer", cursor);
  await files.snapshot({ name: "sample", include: ["app.log", "deep/**"] });
  return cursor;
}

/** A reset shows as a line of its own. */
export async function linesFrom(follower: AsyncIterable<FollowEvent<"lines">>): Promise<string[]> {
  const lines = [];
  for await (const event of follower) lines.push(...(event.kind === "data" ? event.lines : [`reset: ${event.reason}`]));
  return lines;
}

const orCode = <T>(reading: Promise<T>): Promise<T | string> => reading.catch((error) => String(error.code));

async function fileViewOf(files: Files, path: string) {
  const read = async (version?: number) => {
    const { bytes, etag, cursor, size, modifiedAt } = await files.read(path, { version });
    return { sha256: createHash("sha256").update(bytes).digest("hex"), etag, cursor, size, modifiedAt };
  };
  const versions = await orCode(files.versions(path));
  const history = [];
  if (typeof versions !== "string")
    for (const { version } of versions.slice(0, 5)) history.push(await orCode(read(version)));
  return { stat: await orCode(files.stat(path)), now: await orCode(read()), versions, history };
}

/** As JSON gives it back, so that it compares with one that came from another process. */
export async function viewOf(files: Files): Promise<unknown> {
  const paths = [...Object.keys(sampleTexts), "removed.txt"];
  const view = {
    files: await Promise.all(paths.map((path) => fileViewOf(files, path))),
    listed: (await files.list()).files.filter(({ path }) => paths.includes(path)),
    leases: (await files.leases()).map(({ path, holders }) => ({
      path,
      holders: holders.map(({ id, token, mode, holder }) => ({ id, token, mode, holder })),
    })),
    consumers: await files.consumers.list("app.log"),
    snapshots: await files.snapshots.list(),
    manifest: await files.snapshots.manifest("sample"),
    snapshotCheck: await files.snapshots.verify("sample"),
    snapshotText: await text(await files.snapshots.readStream("sample", "app.log")),
  };
  return JSON.parse(JSON.stringify(view));
}
