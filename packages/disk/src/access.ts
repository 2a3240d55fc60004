import { dirname } from "node:path";
import type { Disk, Handle, Stat } from "./disk.ts";
import { errnoOf, succeeds, unless } from "./errno.ts";

/**
 * Makes untorn's own files and folders. They hold users' bytes, so they are open to exactly those who may write
 * the folder that they serve, whatever the umask and whoever of those users makes them.
 */
export class PrivateFiles {
  readonly disk: Disk;
  readonly fileMode: number;
  readonly #folderMode: number;
  readonly #owner: { uid: number; gid: number } | undefined;

  constructor(disk: Disk, served: Stat) {
    const shared = (served.mode & 0o020 ? 0o070 : 0) | (served.mode & 0o002 ? 0o007 : 0);
    const uid = process.geteuid?.();
    this.disk = disk;
    this.#folderMode = 0o700 | shared;
    this.fileMode = this.#folderMode & 0o666;
    // What the superuser makes must stay usable by the folder's owner.
    if (uid === 0 && served.uid !== 0) this.#owner = served;
    else if (shared === 0o070 && uid !== undefined) this.#owner = { uid, gid: served.gid };
  }

  async create(path: string): Promise<Handle> {
    const handle = await this.disk.create(path, this.fileMode);
    try {
      if (this.#owner) await unless(handle.setOwner(this.#owner.uid, this.#owner.gid), "EPERM");
      if (this.fileMode !== 0o600) await handle.setMode(this.fileMode);
      return handle;
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** A file that says all it has to say by its name. False if it was there already. */
  async mark(path: string): Promise<boolean> {
    const handle = await unless(this.create(path), "EEXIST");
    await handle?.close();
    return handle !== undefined;
  }

  /** One level. False if it was there already. */
  async makeFolder(path: string): Promise<boolean> {
    if (!(await succeeds(this.disk.makeFolder(path, this.#folderMode), "EEXIST"))) return false;
    if (this.#owner) await unless(this.disk.setOwner(path, this.#owner.uid, this.#owner.gid), "EPERM");
    if (this.#folderMode !== 0o700) await this.disk.setMode(path, this.#folderMode);
    return true;
  }

  /** Others than its owner may write the folder that it serves. */
  get isShared(): boolean {
    return this.#folderMode !== 0o700;
  }

  /** Whether one of untorn's own files or folders keeps out some who may write the folder that it serves. */
  keepsOut({ kind, mode, gid }: Stat): boolean {
    const wanted = kind === "folder" ? this.#folderMode : this.fileMode;
    return (
      (mode & wanted) !== wanted ||
      (this.#folderMode === 0o770 && gid !== this.#owner?.gid && this.#owner !== undefined)
    );
  }

  /** Gives it the group and mode that it would be made with now. False if it is another user's. */
  async letIn(path: string, { kind, uid }: Stat): Promise<boolean> {
    if (this.#owner) await unless(this.disk.setOwner(path, uid, this.#owner.gid), "EPERM");
    return succeeds(this.disk.setMode(path, kind === "folder" ? this.#folderMode : this.fileMode), "EPERM");
  }

  /** Makes `path`, and as many as `parents` missing folders above it. */
  async makeFolders(path: string, parents: number): Promise<void> {
    try {
      await this.makeFolder(path);
    } catch (error) {
      if (parents === 0 || errnoOf(error) !== "ENOENT") throw error;
      await this.makeFolders(dirname(path), parents - 1);
      await this.makeFolder(path);
    }
  }
}

export type Access = Pick<Stat, "mode" | "uid" | "gid">;

export function isSameAccess(one: Access, other: Access): boolean {
  return one.mode === other.mode && one.uid === other.uid && one.gid === other.gid;
}

/** Gives a staged file the owner, group and mode of the one that it will replace. False if only the mode was kept. */
export async function copyAccess(staged: Handle, wanted: Access): Promise<boolean> {
  const now = await staged.stat();
  const refusals = ["EPERM", "EINVAL"];
  const sameOwner = now.uid === wanted.uid && now.gid === wanted.gid;
  const kept = sameOwner || (await succeeds(staged.setOwner(wanted.uid, wanted.gid), ...refusals));
  const groupKept = kept || (await succeeds(staged.setOwner(now.uid, wanted.gid), ...refusals));
  // Under another owner the set-id bits would mean something else, and another group gets no more than others had.
  let mode = kept ? wanted.mode : wanted.mode & 0o777;
  if (!groupKept) mode &= 0o707 | ((mode & 0o007) << 3);
  // After the owner, since changing that clears the set-id bits.
  if (mode !== now.mode || !sameOwner) await staged.setMode(mode);
  return kept;
}
