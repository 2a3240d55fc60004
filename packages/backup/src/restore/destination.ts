import { join, resolve } from "node:path";
import { inParallel } from "@untorn/async";
import {
  accessAt,
  byName,
  type Disk,
  diskAt,
  giveAccess,
  namesIn,
  nodeDisk,
  PrivateFiles,
  removeTree,
  type Stat,
} from "@untorn/disk";
import { livenessOf, thisProcess } from "@untorn/fence";
import { fileError, formatBytes, parentOf, quote, randomId, rootPathOf, STATE_FOLDER } from "@untorn/protocol";
import { makeFolders, Root, readRole, saveJson } from "@untorn/store/backup";
import { realPathOf } from "../target/folder.ts";
import { type Chosen, giveAccessOf, replaceAccess } from "./chosen.ts";
import { notePlaced, placedNoteOf, untouchedOf } from "./placed.ts";

async function removeAll(disk: Disk, path: string): Promise<void> {
  if (!(await removeTree(disk, path)))
    throw fileError("BUSY", path, "it cannot be removed, since another program is using it. Stop that program.");
}

/** The root at a path, which need not exist. Nothing is made. */
export async function rootAt(folder: string | URL): Promise<Root> {
  const path = resolve(rootPathOf(folder));
  const anyDisk = nodeDisk({ network: true });
  const real = await realPathOf(anyDisk, path);
  return new Root((await anyDisk.stat(real)) ? await diskAt(real, undefined) : anyDisk, real);
}

/** What a state holds before its root's first write, as when a server was started on a new volume and refused. */
const UNUSED_STATE = new Set(["format.json", ".gitignore", "spool", "journal", "reserve", "inodes", "backup", "swept"]);

async function isUnused({ disk, state, journal }: Root): Promise<boolean> {
  return (
    (await namesIn(disk, state)).every((name) => UNUSED_STATE.has(name)) && (await namesIn(disk, journal)).length === 0
  );
}

/** Throws unless a restore may fill the folder: it is missing, or empty, or holds only what one that was cut off has left. Gives the names of that. */
export async function assertFree(root: Root): Promise<string[]> {
  const { disk, path } = root;
  const stat = await disk.stat(path);
  if (!stat) return [];
  if (stat.kind !== "folder")
    throw fileError("ALREADY_EXISTS", path, "it is a file. Restore into a new or an empty folder.");
  const role = await readRole(root);
  if (role?.kind === "restoring" && livenessOf(role.process) === "alive")
    throw fileError("BUSY", path, "another restore into it is under way. Wait for that.");
  const isLeftOver = role?.kind === "restoring" || (await isUnused(root));
  // A new filesystem has the first.
  const names = (await namesIn(disk, path)).filter(
    (each) => each !== "lost+found" && !(each === STATE_FOLDER && isLeftOver),
  );
  const ours = await untouchedOf(root, role?.kind === "restoring" ? names : []);
  const name = names.find((each) => !ours.has(each));
  if (name === undefined) return names;
  if (role?.kind === "restoring") {
    const problem = `a restore into it was cut off, and another program has made or changed ${quote(name)} since. Move that away, and run the restore again.`;
    throw fileError("ALREADY_EXISTS", path, problem);
  }
  throw fileError(
    "ALREADY_EXISTS",
    path,
    `it is not empty: it has ${quote(name)}. A restore replaces nothing, so give a new or an empty folder.`,
  );
}

/**
 * A folder while a restore fills it. The files are made inside its state, and until they and the state are all in place
 * its role keeps untorn from opening it.
 */
export class Destination {
  readonly root: Root;
  /** Where the files are made. */
  readonly work: string;
  readonly #disk: Disk;
  readonly #undo: () => Promise<unknown>;
  readonly #placed: string[] = [];

  private constructor(root: Root, undo: () => Promise<unknown>) {
    this.root = root;
    this.work = join(root.state, "restoring");
    this.#disk = root.disk;
    this.#undo = undo;
  }

  static async take(path: string, chosen: Chosen): Promise<Destination> {
    const found = await rootAt(path);
    for (const name of await assertFree(found)) {
      // In one step, since a folder that is half removed would pass for one that a program has changed.
      if ((await found.disk.stat(found.absolute(name)))?.kind === "folder")
        await found.disk.setMode(found.absolute(name), 0o700);
      await found.disk.rename(found.absolute(name), join(found.state, randomId()));
    }
    const before = await found.disk.stat(found.path);
    const access = before && (await accessAt(found.disk, found.path, before));
    await makeFolders(found.disk, found.path);
    const root = await rootAt(path);
    const { disk } = root;
    await removeAll(disk, root.state);
    const undo = () => (access ? giveAccess(disk, byName(disk, root.path), access) : disk.removeFolder(root.path));
    const destination = new Destination(root, undo);
    try {
      await assertRoom(root, chosen);
      // First, since the state is open to those who may write the root.
      for (const top of chosen.folders.slice(0, 1)) await replaceAccess(disk, root.path, top, 0o700);
    } catch (error) {
      await undo().catch(() => {});
      throw error;
    }
    const files = new PrivateFiles(disk, (await disk.stat(root.path)) as Stat);
    if (!(await files.makeFolder(root.state)))
      throw fileError("BUSY", root.path, "another process has begun to use it.");
    try {
      await files.makeFolder(root.spool);
      await saveJson(root, files, root.role, { kind: "restoring", process: thisProcess() });
      await disk.syncFolder(root.path);
      await disk.makeFolder(destination.work, 0o700);
      return destination;
    } catch (error) {
      await destination.abandon();
      throw error;
    }
  }

  /** Moves what has been made into the root, and gives the folders their access, with `ownRights` added. */
  async place({ folders, files, links }: Chosen, ownRights: number): Promise<void> {
    const { root, work } = this;
    const disk = this.#disk;
    const [, ...inner] = folders;
    const isTop = ({ path }: { path: string }): boolean => parentOf(path) === "";
    const give = async (folder: string, entry: Chosen["folders"][number]): Promise<void> => {
      await disk.syncFolder(join(folder, entry.path));
      await giveAccessOf(disk, join(folder, entry.path), entry, ownRights);
    };
    // The deepest first, since one may shut out its own owner. One at the top must still be writable for its move.
    const deepestFirst = inner.filter((entry) => !isTop(entry)).reverse();
    await inParallel(deepestFirst, disk.backgroundSyncs(), (entry) => disk.syncFolder(join(work, entry.path)));
    await inParallel(deepestFirst, 1, (entry) => giveAccessOf(disk, join(work, entry.path), entry, ownRights));
    const tops = [...inner, ...files, ...links].filter(isTop);
    const privateFiles = new PrivateFiles(disk, (await disk.stat(root.path)) as Stat);
    await notePlaced(
      root,
      privateFiles,
      work,
      tops.map(({ path }) => path),
    );
    await inParallel(tops, 1, async (entry) => {
      // A rename would replace it.
      if (entry.path !== "lost+found" && (await disk.stat(root.absolute(entry.path))))
        throw fileError("ALREADY_EXISTS", root.absolute(entry.path), "another program has made it during the restore.");
      await disk.rename(join(work, entry.path), root.absolute(entry.path), true);
      this.#placed.push(entry.path);
    });
    await inParallel(inner.filter(isTop), disk.backgroundSyncs(), (entry) => give(root.path, entry));
    await disk.removeFolder(work);
    await disk.syncFolder(root.path);
  }

  /** For when the root is whole. Never rejects, since the note counts only with the role. */
  async finish(): Promise<void> {
    await this.#disk.unlink(placedNoteOf(this.root)).catch(() => {});
  }

  /** Takes away all that it has made, the role last. Never rejects. */
  async abandon(): Promise<void> {
    try {
      for (const path of this.#placed) await removeAll(this.#disk, this.root.absolute(path));
      await removeAll(this.#disk, this.work);
      await removeAll(this.#disk, this.root.state);
      await this.#undo();
    } catch {
      // What is left still has its role, and so passes for no root.
    }
  }
}

async function assertRoom({ disk, path }: Root, { files }: Chosen): Promise<void> {
  const [needed, free] = [files.reduce((sum, { size }) => sum + size, 0), await disk.freeBytes(path)];
  if (needed <= free) return;
  throw fileError(
    "DISK_FULL",
    path,
    `the files take ${formatBytes(needed)}, and its disk has ${formatBytes(free)} free.`,
  );
}
