import { dirname } from "node:path";
import { together } from "@untorn/async";
import { closing, diskError, errnoOf, type Handle, type LastCalls, type Stat, unless, writeAt } from "@untorn/disk";
import type { Content } from "@untorn/edit";
import { isBytes, type UntornError } from "@untorn/protocol";
import { invariant, notAFile } from "../errors.ts";
import type { Root } from "../root/root.ts";
import type { KnownText } from "../state/known-text.ts";
import { copyInto, cutShort } from "./content.ts";
import { errno, type Folders } from "./folders.ts";
import { type OpenFile, openFile, stillServes } from "./open-file.ts";
import { PIECE_BYTES } from "./pieces.ts";
import { SyncDebt } from "./sync-debt.ts";
import { TailCache } from "./tail-cache.ts";

const EXECUTABLE = 0o111;
const OWNER_READ_WRITE = 0o600;
const MOST_OPENS = 16;

export interface LiveFileSettings {
  readonly root: Root;
  readonly folders: Folders;
  /** The cache may now hold committed bytes that the disk never will, and only a recovery writes those again. */
  syncFailed(path: string, error: unknown): void;
}

/** How many more descriptors an owner may keep open between commits. */
export interface Descriptors {
  left: number;
}

/**
 * The user's file, as the owner holds it.
 *
 * The kernel reports a failed write-back to every descriptor that was open when it happened. One that is opened later
 * hears of it only if no other program has, and the file has stayed in the cache. So bytes are synced through a
 * descriptor that has been open since they were written, and that is not closed before.
 */
export class LiveFile {
  readonly path: string;
  readonly absolute: string;
  readonly folder: string;
  readonly tail = new TailCache();
  /** How text is appended to it at `textVersion`, since finding out reads both of its ends. */
  text: KnownText | undefined;
  textVersion = -1;
  /* These are for `LiveFiles` alone. */
  isInUse = false;
  isKeptOpen = false;
  usedInRound = -1;
  readonly #settings: LiveFileSettings;
  readonly #descriptors: Descriptors;
  readonly #debt = new SyncDebt();
  #open: OpenFile | undefined;
  /** An earlier descriptor of the open file. It stays until the next sync, which goes through it. */
  #witness: Handle | undefined;
  /**
   * The descriptor is only there to be synced. Either it has rights that opening the file anew might not give, or the name
   * by which it was opened has gone. Linux reports a write under that name, so no watcher of the file's folder would hear of one.
   */
  #isOnlyForSync = false;
  #syncing: Promise<void> | undefined;

  constructor(settings: LiveFileSettings, path: string, descriptors: Descriptors = { left: 0 }) {
    this.#settings = settings;
    this.#descriptors = descriptors;
    this.path = path;
    this.absolute = settings.root.absolute(path);
    this.folder = dirname(this.absolute);
  }

  /** As of the last `look`, or the last write. Undefined if there is no such file, or it has been closed. */
  get open(): OpenFile | undefined {
    return this.#open;
  }

  /** NFS has no atomic append, and may send a write twice. There the bytes go to their offset, where a repeat is harmless. */
  get access(): "write" | "append" {
    return this.#settings.root.disk.network ? "write" : "append";
  }

  get isSynced(): boolean {
    return !this.#debt.hasBytes && !this.#debt.hasName;
  }

  /** It cannot be closed without a sync. */
  get owesSync(): boolean {
    return this.#open !== undefined && this.#debt.hasWitnessedBytes;
  }

  /** Linux runs no file that is open for writing. */
  get mayBeRun(): boolean {
    return ((this.#open?.stat.mode ?? 0) & EXECUTABLE) !== 0;
  }

  /** On Windows no editor could save a file that is kept open, and the name of one that is removed might stay. */
  get mayStayOpen(): boolean {
    return !this.mayBeRun && !this.#settings.root.disk.windows;
  }

  /** As `look`, if that needs no more than the descriptor that is open. */
  lookAgain(named: Stat | undefined): boolean {
    if (!named || !this.#open || this.#isOnlyForSync || !stillServes(this.#open, named)) return false;
    // A descriptor does not keep another host from removing the file, and the next file may get its inode number.
    // A second link may be a hidden one, which is looked for when the file is opened.
    const isInDoubt = named.ctimeNs !== this.#open.stat.ctimeNs || named.links > 1;
    if (isInDoubt && this.#settings.root.disk.hidesOpenFiles) return false;
    if (named !== this.#open.stat) this.#open = { handle: this.#open.handle, stat: named };
    return true;
  }

  /** Opens `named`, which has the file's name now. Gives the reason if that is nothing that can be written. */
  async look(named: Stat | undefined): Promise<UntornError | undefined> {
    if (this.lookAgain(named)) return undefined;
    if (this.#isOnlyForSync && (await this.#openBesideWitness(named))) return undefined;
    if (this.#open) {
      // If another program has moved it away, this descriptor is the only way left to sync what was committed to it.
      await this.syncData();
      await this.close();
    }
    if (!named) return undefined;
    if (named.kind !== "file") return notAFile(this.path, named.kind);
    const { root } = this.#settings;
    try {
      this.#open = await openFile(root, this.path, this.absolute, this.access);
      // Another program has saved the file between the open and the look at it.
      for (let tries = 1; this.open?.stat.links === 0 && tries < MOST_OPENS; tries++) {
        await this.close();
        this.#open = await openFile(root, this.path, this.absolute, this.access);
      }
      return undefined;
    } catch (error) {
      if (errnoOf(error) === "ENOENT") return undefined;
      if (errnoOf(error) === "EACCES" || errnoOf(error) === "ESHARING") return diskError(this.path, error);
      throw error;
    }
  }

  /** Puts committed bytes at their place. Writing them twice, however late, does no harm. */
  async write(offset: number, bytes: Content | Uint8Array): Promise<Stat> {
    const { disk } = this.#settings.root;
    const open = this.#writable();
    const put = (handle: Handle): Promise<void> =>
      isBytes(bytes) ? writeAt(handle, offset, bytes) : copyInto(handle, offset, bytes);
    const putIfSame = async (handle: Handle): Promise<void> => {
      // Only the inode that was open at the last check of the fence may be written.
      if ((await handle.stat()).inode !== open.stat.inode) throw errno("ESTALE");
      await put(handle);
    };
    try {
      await (this.access === "write" ? put(open.handle) : closing(await disk.open(this.absolute, "write"), putIfSame));
    } finally {
      // Only now, or a sync that ran meanwhile would be taken to cover it.
      this.#debt.addWitnessedBytes();
    }
    if (disk.network) await this.syncData();
    return this.statAgain();
  }

  /**
   * Adds the body from `done` on at the file's end, wherever that is by now, and gives the offsets in the body at which
   * its writes ended. Only a caller that the journal names as the appender may do this, and only once.
   */
  async append(body: Content | Uint8Array, done = 0): Promise<number[]> {
    const { handle } = this.#writable();
    const size = isBytes(body) ? body.length : body.size;
    const ends: number[] = [];
    try {
      for (let end = done; end < size; ends.push(end)) {
        const bytes = isBytes(body)
          ? end === 0
            ? body
            : body.subarray(end)
          : await body.read(end, PIECE_BYTES - (end % PIECE_BYTES));
        if (bytes.length === 0) throw cutShort();
        end += await handle.append(bytes);
      }
    } finally {
      this.#debt.addWitnessedBytes();
    }
    return ends;
  }

  /** Of the open file, whatever has its name by now. */
  async statAgain(): Promise<Stat> {
    const open = this.#open;
    invariant(open, "only a file that is open is looked at again");
    return this.saw(open, await open.handle.stat());
  }

  /** Takes note of a look that the caller has had at the open file. */
  saw({ handle, readOnly }: OpenFile, stat: Stat): Stat {
    this.#open = { handle, stat, readOnly };
    return stat;
  }

  /** Takes over the descriptor of the file that it has just installed. False if the file needs no sync through it. */
  keep(handle: Handle, stat: Stat, wasLinked: boolean): boolean {
    const isWritable = (stat.mode & OWNER_READ_WRITE) === OWNER_READ_WRITE && stat.uid === (process.geteuid?.() ?? 0);
    if (this.#open) return false;
    this.#open = { handle, stat };
    this.#isOnlyForSync = wasLinked || !isWritable;
    // Counted anew, since a checkpoint may have synced the file by its name meanwhile.
    this.#debt.addWitnessedBytes();
    return true;
  }

  /** Takes over the open file of `other`, and with it the sync that is owed through that descriptor. */
  inherit(other: LiveFile): void {
    invariant(
      !this.#open && !other.#syncing && !other.#witness,
      "a descriptor is handed over at rest, to one that has none",
    );
    [this.#open, other.#open] = [other.#open, undefined];
    this.#debt.addWitnessedBytes();
  }

  /** Another file has its name now, or none does. `isSynced` is of that file's bytes. */
  async renamed(isSynced = true, old = this.#open?.stat): Promise<void> {
    this.#debt.addName(!old);
    if (this.#open || this.#syncing) await this.close();
    // Only now, or a sync of the old file would be taken to cover the new one.
    if (!isSynced) this.#debt.addBytes();
    // Another host cannot tell whether this one has lost its cache, so what is noted as applied must be durable.
    if (this.#settings.root.disk.network) await this.sync();
  }

  /** For a file that an earlier owner left, of which nothing is known to be durable. */
  distrust(): void {
    this.#debt.addBytes();
    this.#debt.addName(true);
  }

  /** With its times, which are part of its fingerprint. */
  async syncData(): Promise<void> {
    // One at a time: the kernel reports a failure once, so of two syncs together one would seem to succeed.
    while (this.#syncing) await this.#syncing;
    if (!this.#debt.hasBytes) return;
    const synced = this.#debt.coverBytes();
    this.#syncing = this.#syncNow();
    await this.#syncing;
    this.#syncing = undefined;
    synced();
  }

  /** The folders that a sync must cover, and the function to call once it has. */
  unsyncedNames(): { folders: string[]; synced(): void } {
    const synced = this.#debt.coverName();
    if (!this.#debt.hasName) return { folders: [], synced };
    return { folders: this.#debt.hasNewFolders ? this.#foldersAbove() : [this.folder], synced };
  }

  async sync(): Promise<void> {
    const { folders, synced } = this.unsyncedNames();
    await together(this.syncData(), ...folders.map((folder) => this.#settings.folders.sync(folder)));
    synced();
  }

  /** Syncs what another program has left. `keptName` says that the name has led to this inode all along. */
  async syncAsFound(keptName = false): Promise<void> {
    if (this.#open) this.#debt.addBytes();
    if (!keptName) this.#debt.addName(true);
    await this.sync();
  }

  /** As `syncData`, for a process that is exiting. False if a sync is under way, whose failure nobody would hear of. */
  syncLast(last: LastCalls): boolean {
    if (this.#syncing) return false;
    if (!this.#debt.hasBytes) return true;
    if (this.#open) last.sync(this.#witness ?? this.#open.handle);
    else last.syncByName(this.absolute);
    return true;
  }

  /** Syncs what has been written through the descriptor. What else is not synced stays due, and is synced by name. */
  async close(): Promise<void> {
    try {
      if (this.owesSync) await this.syncData();
    } finally {
      await this.abandon();
    }
  }

  /** Closes it with no sync. Only for an owner that leaves the journal's copy of the bytes to its successor. */
  async abandon(): Promise<void> {
    const old = this.#open;
    const witness = this.#takeWitness();
    this.#open = undefined;
    this.#isOnlyForSync = false;
    if (this.#syncing) await this.#syncing.catch(() => {});
    await (witness ? together(witness.close(), old?.handle.close()) : old?.handle.close());
  }

  /** Spares a commit the sync that would have to come before the descriptor is closed. False if it has changed nothing. */
  async #openBesideWitness(named: Stat | undefined): Promise<boolean> {
    const old = this.#open;
    if (!old || !this.owesSync || named?.inode !== old.stat.inode || this.#descriptors.left <= 0) return false;
    // Before the wait, or all the files of a pass would take the last one.
    this.#descriptors.left--;
    // Whatever goes wrong here, the usual way meets again and reports.
    const open = await openFile(this.#settings.root, this.path, this.absolute, this.access).catch(() => undefined);
    if (open?.stat.inode !== old.stat.inode || open.stat.links === 0) {
      this.#descriptors.left++;
      await open?.handle.close();
      return false;
    }
    this.#witness = old.handle;
    this.#open = open;
    this.#isOnlyForSync = false;
    return true;
  }

  #takeWitness(): Handle | undefined {
    const witness = this.#witness;
    if (witness) this.#descriptors.left++;
    this.#witness = undefined;
    return witness;
  }

  #writable(): OpenFile {
    const open = this.#open;
    invariant(open, "only a file that is open is written");
    if (open.readOnly) throw open.readOnly;
    return open;
  }

  #foldersAbove(): string[] {
    const folders = [this.folder];
    for (let name = this.folder; name !== this.#settings.root.path; folders.push(name)) name = dirname(name);
    return folders;
  }

  /** A failure is never forgotten, so the sync is never retried. */
  async #syncNow(): Promise<void> {
    try {
      if (this.#witness) return await this.#witness.sync().then(() => this.#takeWitness()?.close());
      if (this.#open) return await this.#open.handle.sync();
      // Whatever else has the name by now is another program's, and holds nothing of ours.
      const opening = this.#settings.root.disk.open(this.absolute, "read");
      const handle = await unless(opening, "ENOENT", "ENOTDIR", "ELOOP", "ENXIO");
      if (handle) await closing(handle, () => unless(handle.sync(), "EINVAL"));
    } catch (error) {
      this.#settings.syncFailed(this.path, error);
      throw error;
    }
  }
}
