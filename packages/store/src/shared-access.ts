import { errnoOf, namesIn, PrivateFiles, unless } from "@untorn/disk";
import { fileError, STATE_FOLDER } from "@untorn/protocol";
import type { Root } from "./root.ts";

/** The other folders may hold links to the users' files, and those keep their own modes. */
const OWN_FILES_ONLY = ["journal", "tables", "consumers"];

/** `inside` mends what a folder holds. */
async function mend(files: PrivateFiles, path: string, inside?: (wasShut: boolean) => Promise<void>): Promise<void> {
  const { disk } = files;
  const stat = await disk.stat(path);
  if (stat?.kind !== "folder" && stat?.kind !== "file") return;
  const isShut = files.keepsOut(stat);
  // The inside first, so that a mend which is cut off is found and done again.
  if (stat.kind === "folder") await unless(inside?.(isShut) ?? Promise.resolve(), "EACCES", "ENOENT");
  if (!isShut || (await files.letIn(path, stat)) || stat.kind === "file") return;
  // Its maker died before setting its mode, and so before putting anything in it. It is made again when it is needed.
  await unless(disk.removeFolder(path), "ENOTEMPTY", "EEXIST", "EACCES", "EPERM");
}

/**
 * Opens the state to all who may write the root now. Only its maker can do that for a root that has been shared
 * since, and anyone for a folder whose mode was never set. What cannot be mended fails later, where it is needed.
 */
export async function mendAccess(root: Root): Promise<void> {
  const { disk, state, owner } = root;
  const served = await disk.stat(root.path).catch(() => undefined);
  const files = served && new PrivateFiles(disk, served);
  if (!files?.isShared) return;
  const mendTree = async (folder: string): Promise<void> => {
    for (const name of await namesIn(disk, folder))
      await mend(files, `${folder}/${name}`, () => mendTree(`${folder}/${name}`));
  };
  const mendState = async (wasShut: boolean): Promise<void> => {
    for (const name of await namesIn(disk, state)) {
      const path = `${state}/${name}`;
      await mend(files, path, wasShut && OWN_FILES_ONLY.includes(name) ? () => mendTree(path) : undefined);
    }
    await mend(files, `${owner}/turn`);
  };
  await mend(files, state, mendState).catch(() => {});
}

/** `chmod -R g+w` is how a root is usually shared, and it leaves a private state folder shut. */
export function explainShut(root: Root, error: unknown): unknown {
  if (errnoOf(error) !== "EACCES") return error;
  const problem = `this user may not enter ${STATE_FOLDER}. Use one who may write the root. If the root was shared after it was first written, have its first user open it again, or run chmod -R g+rwX on ${STATE_FOLDER} (EACCES).`;
  return fileError("PERMISSION_DENIED", root.path, problem, { cause: error, details: { errno: "EACCES" } });
}
