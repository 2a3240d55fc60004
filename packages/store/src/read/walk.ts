import { yieldToEventLoop } from "@untorn/async";
import { unless } from "@untorn/disk";
import { isOwnFolder } from "@untorn/protocol";
import type { Root } from "../root.ts";

/** A string that sorts as the text's UTF-8 bytes do. */
export function byBytes(text: string): string {
  return Buffer.byteLength(text) === text.length ? text : Buffer.from(text).toString("latin1");
}

async function* walkFolder(root: Root, folder: string, prefix: string, after: string): AsyncGenerator<string> {
  await yieldToEventLoop();
  const entries = (await unless(root.disk.list(root.absolute(folder)), "ENOENT", "ENOTDIR", "EACCES")) ?? [];
  const wanted: { path: string; order: string }[] = [];
  for (const { name, kind } of entries) {
    if ((kind !== "file" && kind !== "folder") || isOwnFolder(name)) continue;
    const path = kind === "folder" ? `${folder}${name}/` : folder + name;
    const order = byBytes(path);
    const inPrefix = path.startsWith(prefix) || (kind === "folder" && prefix.startsWith(path));
    if (inPrefix && (order > after || (kind === "folder" && after.startsWith(order)))) wanted.push({ path, order });
  }
  for (const { path } of wanted.sort((one, other) => (one.order < other.order ? -1 : 1))) {
    if (path.endsWith("/")) yield* walkFolder(root, path, prefix, after);
    else yield path;
  }
}

/**
 * The plain files whose paths start with a normalized `prefix` and come after `after`, in the order of their UTF-8
 * bytes. Symlinks are left out, since each file is listed under its own name, and so are unreadable folders.
 */
export function walk(root: Root, prefix = "", after = ""): AsyncGenerator<string> {
  return walkFolder(root, "", prefix, byBytes(after));
}
