import { createHash } from "node:crypto";
import { join } from "node:path";
import { yieldToEventLoop } from "@untorn/async";
import { chunksOf, closing, type Handle, unless } from "@untorn/disk";
import { quote, type SnapshotCheck, type SnapshotFile } from "@untorn/protocol";
import { FILES, snapshotError } from "./format.ts";
import type { Shelf, Shelved } from "./shelf.ts";

const WRONG_BYTES = "its bytes do not have the manifest's SHA-256";

/** The open copy, or what is wrong with it. */
async function tryCopy(shelf: Shelf, snapshot: Shelved, file: SnapshotFile): Promise<Handle | string> {
  const path = join(snapshot.folder, FILES, file.path);
  const handle = await unless(shelf.disk.open(path, "read"), "ENOENT", "ENOTDIR", "ELOOP");
  let sound = false;
  try {
    await shelf.assertStillThere(snapshot);
    const stat = await handle?.stat();
    if (!handle || stat?.kind !== "file") return "it is missing";
    sound = stat.size === file.size;
    return sound ? handle : `it has ${stat.size} bytes, and the manifest says ${file.size}`;
  } finally {
    if (!sound) await handle?.close();
  }
}

function damaged({ manifest }: Shelved, { path }: SnapshotFile, problem: string): Error {
  return snapshotError("CORRUPT", manifest.name, `is damaged at ${quote(path)}: ${problem}. Use another snapshot.`);
}

export async function openCopy(shelf: Shelf, snapshot: Shelved, file: SnapshotFile): Promise<Handle> {
  const copy = await tryCopy(shelf, snapshot, file);
  if (typeof copy === "string") throw damaged(snapshot, file, copy);
  return copy;
}

/** All of a copy. The last chunk waits for the checksum, so that nobody receives all of a damaged file. */
export async function* checkedChunks(snapshot: Shelved, file: SnapshotFile, copy: Handle): AsyncGenerator<Buffer> {
  const hash = createHash("sha256");
  let held: Buffer | undefined;
  for await (const chunk of chunksOf(copy, 0, file.size)) {
    if (held) yield held;
    held = chunk;
    hash.update(chunk);
  }
  if (hash.digest("hex") !== file.sha256) throw damaged(snapshot, file, WRONG_BYTES);
  if (held) yield held;
}

async function problemOf(shelf: Shelf, snapshot: Shelved, file: SnapshotFile): Promise<string | undefined> {
  const copy = await tryCopy(shelf, snapshot, file);
  if (typeof copy === "string") return copy;
  const hash = createHash("sha256");
  await closing(copy, async () => {
    for await (const chunk of chunksOf(copy, 0, file.size)) hash.update(chunk);
  });
  return hash.digest("hex") === file.sha256 ? undefined : WRONG_BYTES;
}

async function* strays(shelf: Shelf, snapshot: Shelved, within: string): AsyncGenerator<string> {
  const entries = await unless(shelf.disk.list(join(snapshot.folder, FILES, within)), "ENOENT", "ENOTDIR");
  await yieldToEventLoop();
  for (const { name, kind } of entries ?? []) {
    if (kind === "folder") yield* strays(shelf, snapshot, `${within}${name}/`);
    else if (!snapshot.files.has(within + name)) yield within + name;
  }
}

export async function verify(shelf: Shelf, snapshot: Shelved): Promise<SnapshotCheck> {
  const problems: { path: string; problem: string }[] = [];
  for (const file of snapshot.manifest.files) {
    await yieldToEventLoop();
    const problem = await problemOf(shelf, snapshot, file);
    if (problem !== undefined) problems.push({ path: file.path, problem });
  }
  for await (const path of strays(shelf, snapshot, "")) problems.push({ path, problem: "it is not in the manifest" });
  return { name: snapshot.manifest.name, ok: problems.length === 0, problems };
}
