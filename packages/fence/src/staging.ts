import { dirname, join } from "node:path";
import { type Disk, errnoOf, type PrivateFiles, succeeds, unless } from "@untorn/disk";
import { randomId } from "@untorn/protocol";

const PREFIX = "staging-";
const GONE = ["ENOENT", "ESTALE"];

/** A successor has taken over. Nothing that was in hand may be taken as done, or as not done. */
export class Fenced extends Error {
  constructor() {
    super("Another process has taken over.");
  }
}

async function removeStaging(disk: Disk, folder: string): Promise<void> {
  // Its owner may still be adding names, so only a successful rmdir shows that it is shut out.
  // Renaming the folder away would not do: a network filesystem's handles follow it.
  // Nor is ESTALE proof: it may be the handle of a folder above that has gone stale.
  while (!(await succeeds(unless(disk.removeFolder(folder), "ENOENT"), "ENOTEMPTY", "EEXIST"))) {
    for (const { name, kind } of (await unless(disk.list(folder), ...GONE)) ?? []) {
      const path = join(folder, name);
      // A folder here is a user's, which a discard took while it was being fenced. It is put aside, and not lost.
      const aside = () => disk.rename(path, join(dirname(folder), `displaced-${randomId()}`));
      await unless(kind === "folder" ? aside() : disk.unlink(path), ...GONE);
    }
  }
}

/**
 * An owner's private folder, and with it the right to write. Every name that the owner changes, it changes by a
 * rename into or out of this folder, so once a successor has removed the folder the filesystem refuses the owner.
 *
 * Each contender makes its folder first and lists the others second. Of any two, then, at least one sees the other
 * and removes it before reading anything. Both may; that costs a retry and nothing else.
 */
export class Staging {
  readonly #disk: Disk;
  readonly #folder: string;
  #names = 0;

  private constructor(disk: Disk, folder: string) {
    this.#disk = disk;
    this.#folder = folder;
  }

  /** Shuts out every earlier owner of `parent`. `fenced` counts those that had not stepped down. */
  static async takeOver(files: PrivateFiles, parent: string): Promise<{ staging: Staging; fenced: number }> {
    // A fresh name, made once: a fenced folder must never come back.
    const name = PREFIX + randomId();
    const staging = new Staging(files.disk, join(parent, name));
    await files.makeFolder(staging.#folder);
    try {
      const rivals = (await files.disk.list(parent)).filter(
        (each) => each.name.startsWith(PREFIX) && each.name !== name,
      );
      for (const rival of rivals) await removeStaging(files.disk, join(parent, rival.name));
      return { staging, fenced: rivals.length };
    } catch (error) {
      await staging.remove().catch(() => {});
      throw error;
    }
  }

  /** Shuts out every owner of `parent`, for good if nobody can make another there. Gives how many there were. */
  static async removeAll(disk: Disk, parent: string): Promise<number> {
    const names = (await disk.list(parent)).map(({ name }) => name).filter((name) => name.startsWith(PREFIX));
    for (const name of names) await removeStaging(disk, join(parent, name));
    return names.length;
  }

  /** An unused path inside the folder. The folder stays flat. */
  readonly newPath = (): string => `${this.#folder}/${this.#names++}`;

  /** A successor reads only after removing the folder, so it will see whatever was written before this returned. */
  async assertOurs(): Promise<void> {
    // Another host's client may answer a look from its cache, and no cache can answer a change.
    if (!this.#disk.network) return (await this.#disk.stat(this.#folder)) ? undefined : Promise.reject(new Fenced());
    try {
      await this.#disk.setModified(this.#folder, Date.now());
    } catch (error) {
      throw GONE.includes(errnoOf(error) ?? "") ? new Fenced() : error;
    }
  }

  /** What an owner should make of a failure: once it is fenced, any step can fail in any way. */
  async explain(error: unknown): Promise<unknown> {
    return this.assertOurs().then(
      () => error,
      (check: unknown) => (check instanceof Fenced ? check : error),
    );
  }

  /** Gives an existing file a second name, replacing whatever had it. */
  async link(existing: string, name: string): Promise<void> {
    const staged = this.newPath();
    await this.#disk.link(existing, staged);
    await this.#disk.rename(staged, name).catch(async (error: unknown) => {
      // Left there, it would be a second link to the file for the rest of the reign.
      await unless(this.#disk.unlink(staged), "ENOENT");
      throw error;
    });
  }

  /** Removes a file's name outside the folder, if a file has it. */
  async discard(path: string): Promise<void> {
    const staged = this.newPath();
    // No folder can be renamed over a file, so one that has just taken the name stays where it is.
    await (await unless(this.#disk.create(staged, 0o600), ...GONE))?.close();
    const isMoved = await succeeds(this.#disk.rename(path, staged, true), "ENOENT", "ENOTDIR");
    await unless(this.#disk.unlink(staged), "ENOENT");
    // The missing name may have been this folder.
    if (!isMoved) await this.assertOurs();
  }

  /** Steps down. */
  async remove(): Promise<void> {
    await removeStaging(this.#disk, this.#folder);
  }
}
