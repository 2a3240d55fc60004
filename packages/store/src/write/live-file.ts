import { dirname } from "node:path";
import { together } from "@untorn/async";
import {
  CHUNK_BYTES,
  type Disk,
  diskError,
  errnoOf,
  type Handle,
  readAt,
  type Stat,
  unless,
  writeAt,
} from "@untorn/disk";
import type { Content } from "@untorn/edit";
import type { UntornError } from "@untorn/protocol";
import { notAFile } from "../read/versions.ts";
import type { Reign } from "./context.ts";

const READ_ONLY = ["EACCES", "EPERM", "ETXTBSY", "EROFS"];
const EXECUTABLE = 0o111;

export function contentOf(handle: Handle, size: number): Content {
  return { size, read: (offset, length) => readAt(handle, offset, Math.max(0, Math.min(length, size - offset))) };
}

export async function copyInto(handle: Handle, offset: number, source: Content): Promise<void> {
  for (let done = 0; done < source.size; ) {
    const chunk = await source.read(done, Math.min(CHUNK_BYTES, source.size - done));
    if (chunk.length === 0)
      throw Object.assign(new Error("A file was cut short while it was copied."), { code: "EIO" });
    await writeAt(handle, offset + done, chunk);
    done += chunk.length;
  }
}

/** Only a file's owner may set its time. For anyone else the time that the write gave it serves. */
export async function stamp(handle: Handle, ms: number): Promise<void> {
  await unless(handle.setModified(ms), "EPERM", "EACCES");
}

export interface OpenFile {
  readonly handle: Handle;
  readonly stat: Stat;
  /** Why it cannot be appended to, if it could be opened for reading only. */
  readonly readOnly?: UntornError;
}

/** Permissions are checked only when a file is opened, so it is opened again if the answer may have changed. */
function stillServes({ stat, readOnly }: OpenFile, { inode, mode, uid, gid }: Stat): boolean {
  return !readOnly && inode === stat.inode && mode === stat.mode && uid === stat.uid && gid === stat.gid;
}

/** The user's file, as its owner holds it, and what of it a power cut could still undo. */
export class LiveFile {
  readonly absolute: string;
  readonly #reign: Reign;
  readonly #disk: Disk;
  #open: OpenFile | undefined;
  /** The handle came from staging, and says nothing of what this process may do to the file. */
  #isInstalled = false;
  #unsyncedData = false;
  /** `chain`: the folders above it may be new as well. */
  #unsyncedName: "none" | "parent" | "chain" = "none";

  constructor(reign: Reign) {
    this.#reign = reign;
    this.#disk = reign.root.disk;
    this.absolute = reign.root.absolute(reign.path);
  }

  /** As of the last `look`, or the last change made here. Undefined if there is no such file. */
  get open(): OpenFile | undefined {
    return this.#open;
  }

  get isSynced(): boolean {
    return !this.#unsyncedData && this.#unsyncedName === "none";
  }

  /** Opens whatever has the file's name now. Gives the reason if that is nothing that can be written. */
  async look(): Promise<UntornError | undefined> {
    const named = await this.#disk.stat(this.absolute);
    if (named && this.#open && !this.#isInstalled && stillServes(this.#open, named)) {
      this.#open = { handle: this.#open.handle, stat: named };
      return undefined;
    }
    // If another program has moved it away, what was committed to it goes with it.
    await this.letGo();
    if (!named) return undefined;
    if (named.kind !== "file") return notAFile(this.#reign.path, named.kind);
    try {
      await this.#openNamed();
      return undefined;
    } catch (error) {
      if (errnoOf(error) === "ENOENT") return undefined;
      if (errnoOf(error) === "EACCES") return diskError(this.#reign.path, error);
      throw error;
    }
  }

  async #openNamed(): Promise<void> {
    let readOnly: UntornError | undefined;
    const handle = await this.#disk.open(this.absolute, "write").catch((error: unknown) => {
      if (!READ_ONLY.includes(errnoOf(error) ?? "")) throw error;
      readOnly = diskError(this.#reign.path, error);
      return this.#disk.open(this.absolute, "read");
    });
    try {
      this.#open = { handle, stat: await handle.stat(), readOnly };
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Puts committed bytes at their place. Writing them twice, however late, does no harm. */
  async write(offset: number, bytes: Content | Uint8Array, modifiedAt: number | undefined): Promise<Stat> {
    const open = this.#open;
    if (!open || open.readOnly) throw open?.readOnly ?? new Error("There is no file to append to.");
    this.#unsyncedData = true;
    await (bytes instanceof Uint8Array ? writeAt(open.handle, offset, bytes) : copyInto(open.handle, offset, bytes));
    if (modifiedAt !== undefined) await stamp(open.handle, modifiedAt);
    if (this.#disk.network) await this.syncData();
    this.#open = { handle: open.handle, stat: await open.handle.stat() };
    return this.#open.stat;
  }

  /** Renames a synced file in the staging folder over this one, and takes over its handle. */
  async install(staged: string, file: OpenFile): Promise<void> {
    await this.#disk.rename(staged, this.absolute);
    this.#nameChanged();
    const old = this.#open;
    this.#open = file;
    this.#isInstalled = true;
    await old?.handle.close();
  }

  async remove(): Promise<void> {
    await this.#reign.staging.discard(this.absolute);
    this.#nameChanged();
    await this.close();
  }

  /** For a file that someone else left, of which nothing is known to be durable. */
  distrust(): void {
    this.#unsyncedData = this.#open !== undefined;
    this.#unsyncedName = "chain";
  }

  /** With its times, which are part of its fingerprint. Never retried: after a failure the owner steps down. */
  async syncData(): Promise<void> {
    if (this.#unsyncedData) await this.#open?.handle.sync();
    this.#unsyncedData = false;
  }

  async sync(): Promise<void> {
    const folders: string[] = [];
    for (let name = this.absolute; this.#unsyncedName !== "none" && name !== this.#reign.root.path; ) {
      name = dirname(name);
      folders.push(name);
      if (this.#unsyncedName === "parent") break;
    }
    // A folder that may not be read cannot be synced, and no commit changes a file's name in one.
    const syncFolder = (folder: string) => unless(this.#disk.syncFolder(folder), "ENOENT", "ENOTDIR", "EACCES");
    await together(this.syncData(), ...folders.map(syncFolder));
    this.#unsyncedName = "none";
  }

  /** Linux runs no file that is open for writing. A new generation may be made executable next, and is reopened anyway. */
  get mayBeRun(): boolean {
    return this.#isInstalled || ((this.#open?.stat.mode ?? 0) & EXECUTABLE) !== 0;
  }

  /** Closes the file until the next `look`. */
  async letGo(): Promise<void> {
    await this.syncData();
    await this.close();
  }

  async close(): Promise<void> {
    const old = this.#open;
    this.#open = undefined;
    this.#isInstalled = false;
    this.#unsyncedData = false;
    await old?.handle.close();
  }

  #nameChanged(): void {
    if (!this.#open) this.#unsyncedName = "chain";
    else if (this.#unsyncedName === "none") this.#unsyncedName = "parent";
  }
}
