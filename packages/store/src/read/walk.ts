import { yieldToEventLoop } from "@untorn/async";
import { type Entry, unless } from "@untorn/disk";
import { isOwnFolder } from "@untorn/protocol";
import type { Root } from "../root.ts";
import type { RootState } from "./root-state.ts";

const MOST_LISTINGS = 4;

/** A string that sorts as the text's UTF-8 bytes do. */
export function byBytes(text: string): string {
  return Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString("latin1");
}

type List = (folder: string) => Promise<Entry[]>;

/**
 * What a folder holds; it is "" or ends in `/`. On some disks a file has no name for a moment while it is replaced. It is
 * in the journal until the next checkpoint, so the folder is listed again if one came meanwhile. Some of the files that
 * this adds may have been removed.
 */
export async function entriesIn(root: Root, state: RootState | undefined, folder: string): Promise<Entry[]> {
  const list = (): Promise<Entry[]> => root.disk.list(root.absolute(folder));
  if (!state || !root.replacesInTwoSteps) return list();
  const journal = () => state.journal().catch(() => undefined);
  const keyOf = (text: string): string => (root.ignoresCase ? text.toLowerCase() : text);
  const [listed, journalled] = [new Map<string, Entry>(), new Map<string, Entry>()];
  let checkpoint = (await journal())?.header.checkpoint.id;
  for (let listings = 1; ; listings++) {
    for (const entry of await list()) listed.set(entry.name, entry);
    const after = await journal();
    for (const path of after?.paths ?? []) {
      const name = path.slice(folder.length);
      const isInFolder = name !== "" && !name.includes("/") && keyOf(path.slice(0, folder.length)) === keyOf(folder);
      if (isInFolder) journalled.set(keyOf(name), { name, kind: "file" });
    }
    if (after?.header.checkpoint.id === checkpoint || listings === MOST_LISTINGS) break;
    checkpoint = after?.header.checkpoint.id;
  }
  for (const name of listed.keys()) journalled.delete(keyOf(name));
  return [...listed.values(), ...journalled.values()];
}

async function* walkFolder(list: List, folder: string, prefix: string, after: string): AsyncGenerator<string> {
  await yieldToEventLoop();
  const entries = await list(folder);
  const wanted: { path: string; order: string }[] = [];
  for (const { name, kind } of entries) {
    if ((kind !== "file" && kind !== "folder") || isOwnFolder(name)) continue;
    const path = kind === "folder" ? `${folder}${name}/` : folder + name;
    const order = byBytes(path);
    const inPrefix = path.startsWith(prefix) || (kind === "folder" && prefix.startsWith(path));
    if (inPrefix && (order > after || (kind === "folder" && after.startsWith(order)))) wanted.push({ path, order });
  }
  for (const { path } of wanted.sort((one, other) => (one.order < other.order ? -1 : 1))) {
    if (path.endsWith("/")) yield* walkFolder(list, path, prefix, after);
    else yield path;
  }
}

/**
 * The plain files whose paths start with a normalized `prefix` and come after `after`, in the order of their UTF-8
 * bytes. Symlinks are left out, since each file is listed under its own name, and so are unreadable folders.
 */
export function walk(root: Root, prefix = "", after = "", state?: RootState): AsyncGenerator<string> {
  const list: List = async (folder) =>
    (await unless(entriesIn(root, state, folder), "ENOENT", "ENOTDIR", "EACCES")) ?? [];
  return walkFolder(list, "", prefix, byBytes(after));
}
