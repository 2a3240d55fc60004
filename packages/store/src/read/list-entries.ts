import { yieldToEventLoop } from "@untorn/async";
import { closing, unless } from "@untorn/disk";
import { hasCode, type ListEntry } from "@untorn/protocol";
import type { Root } from "../root.ts";
import { etagOfContent, isUnchanged, stateOnDisk } from "../state/file-state.ts";
import type { FileView } from "./state-source.ts";
import type { Versions } from "./versions.ts";

/** By a full read of the file's version. Undefined if it is no file of that name. */
export async function entryOf(root: Root, versions: Versions, path: string): Promise<ListEntry | undefined> {
  try {
    const version = await versions.open(path);
    await version?.close();
    if (version?.info.path !== path) return undefined;
    const { cursor: _, ...entry } = version.info;
    return entry;
  } catch (error) {
    // It has stopped being a plain file since its folder was read.
    if (hasCode(error, "INVALID_PATH", "UNSUPPORTED_FILE")) return undefined;
    if (!hasCode(error, "CORRUPT", "PERMISSION_DENIED", "BUSY")) throw error;
    // On Windows another program may hold it and let nobody read.
    if (error.code === "BUSY" && error.details?.errno !== "ESHARING") throw error;
    const stat = await unless(root.disk.stat(root.absolute(path)), "EACCES");
    const [size, modifiedAt] = [stat?.size ?? 0, Number((stat?.mtimeNs ?? 0n) / 1_000_000n)];
    const unreadable = error.code === "CORRUPT" ? error.code : "PERMISSION_DENIED";
    return { path, version: 0, etag: "", size, modifiedAt, unreadable };
  }
}

function isAtRest({ next, joint, damage, isBehind, isRecovering }: FileView): boolean {
  return !next && !joint && !damage && !isBehind && !isRecovering;
}

/** Undefined unless the file is just as its row has it, or has never had a row. */
async function entryAtRest(root: Root, path: string, { file, cause }: FileView): Promise<ListEntry | undefined> {
  const { version, content } = await closing(await root.disk.open(root.absolute(path), "read"), async (handle) => {
    const stat = await handle.stat();
    const isPlain = stat.kind === "file" && (file.content ? isUnchanged(file.content, stat) : file.version === 0);
    return isPlain ? stateOnDisk(file, handle, stat) : { version: 0, content: undefined };
  });
  if (!content) return undefined;
  const { movedTo: _, ...madeBy } = cause ?? {};
  return {
    path,
    version,
    etag: etagOfContent(content, version),
    size: content.size,
    modifiedAt: content.modifiedAt,
    ...madeBy,
  };
}

/**
 * As `entryOf` for each path, with two looks at the journal for all of them and not for each. An owner journals an entry
 * before it touches the file, so if both looks find a file's row at rest and the same, no owner changed it in between.
 */
export async function entriesOf(root: Root, versions: Versions, paths: readonly string[]): Promise<ListEntry[]> {
  const isSimple = !root.disk.network && !root.replacesInTwoSteps && !root.foldsNames;
  // Whatever goes wrong on this path, `entryOf` meets it again and reports it for the right file.
  const look = async (): Promise<FileView[]> => (isSimple ? versions.state.views(paths).catch(() => []) : []);
  const before = await look();
  const quick: (ListEntry | undefined)[] = [];
  for (const [index, path] of paths.entries()) {
    const view = before[index];
    quick.push(
      view && isAtRest(view) && (await versions.wasCurrent(path))
        ? await entryAtRest(root, path, view).catch(() => undefined)
        : undefined,
    );
    await yieldToEventLoop();
  }
  const after = await look();
  const entries: ListEntry[] = [];
  for (const [index, path] of paths.entries()) {
    const view = after[index];
    const isSame = view && isAtRest(view) && view.file.version === before[index]?.file.version;
    const entry = (isSame && quick[index]) || (await entryOf(root, versions, path));
    if (entry) entries.push(entry);
  }
  return entries;
}
