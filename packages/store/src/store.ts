import { resolve } from "node:path";
import { type Disk, diskAt, diskError, nodeDisk, PrivateFiles } from "@untorn/disk";
import { LockfileTurns, type Turns } from "@untorn/fence";
import {
  type Batch,
  type Failure,
  type Follows,
  fileError,
  isStateFolder,
  type Reader,
  type Spooled,
  UntornError,
  type Watcher,
} from "@untorn/protocol";
import { createFollows } from "./follow/follows.ts";
import { readFormat } from "./format.ts";
import { type Settings, type StoreOptions, settingsOf } from "./options.ts";
import { createReader, notFound } from "./read/reader.ts";
import { type OpenVersion, Versions } from "./read/versions.ts";
import { makeFolders, Root } from "./root.ts";
import { spool } from "./spool.ts";
import { Suspects } from "./suspects.ts";
import { Sweeper } from "./sweeper.ts";
import { createWatcher } from "./watch/watcher.ts";
import { Committer, type Handed } from "./write/committer.ts";

/** One root, as one process has it open. */
export interface Store {
  /** With symlinks resolved. */
  readonly root: string;
  /** The one name of the file that a path leads to, whether or not it exists. */
  resolve(path: string): Promise<string>;
  readonly reader: Reader;
  /** For a caller who reads into buffers of its own, with `readInto`, and then closes it. */
  openVersion(path: string, options?: { version?: number }): Promise<OpenVersion>;
  readonly follows: Follows;
  /** For copies of the root, which are made outside this package. */
  readonly layout: Root;
  readonly versions: Versions;
  readonly settings: Settings;
  readonly watcher: Watcher;
  /** Makes the root ready for writing, or says why it cannot be. Gives the root's id. */
  prepare(): Promise<string>;
  /**
   * Takes a batch that has been checked. It may be delivered again, whole or in part, to any store, and gets its
   * first outcomes. With `refuseWith`, that is the outcome of each of its requests that has none yet.
   */
  deliver(batch: Batch, options?: { refuseWith?: Failure }): Handed;
  spool(path: string, source: AsyncIterable<Uint8Array>, signal?: AbortSignal): Promise<Spooled>;
  /** Finishes the commits in hand and brings their files to rest. What still waits is rejected with `CLOSED`. */
  close(): Promise<void>;
}

/** What a store runs on. By default, the real filesystem and proper-lockfile. */
export interface Machine {
  disk?: Disk;
  turns?: (files: PrivateFiles) => Turns;
}

/** Makes the folder if it is missing, which `Root.prepare` makes durable. Gives its real path. */
async function findRoot(disk: Disk, path: string): Promise<string> {
  await makeFolders(disk, path);
  return disk.realPath(path);
}

export async function openRoot(
  path: string,
  network: boolean | undefined,
  given: Disk | undefined,
): Promise<{ root: Root; files: PrivateFiles }> {
  const real = await findRoot(given ?? nodeDisk({ network: true }), resolve(path));
  const disk = given ?? (await diskAt(real, network));
  const stat = await disk.stat(real);
  if (stat?.kind !== "folder")
    throw fileError("INVALID_PATH", path, "a root must be a folder. Give the folder that holds the files.");
  if (real.split("/").some(isStateFolder))
    throw fileError("INVALID_PATH", path, "this is inside untorn's own state. Give the folder above it.");
  const root = new Root(disk, real);
  await readFormat(disk, root.state);
  return { root, files: new PrivateFiles(disk, stat) };
}

/** Opens a root, making its folder if need be, and recovers the files that were left dirty. */
export async function openStore(path: string, options: StoreOptions = {}, machine: Machine = {}): Promise<Store> {
  if (typeof path !== "string" || path === "" || path.includes("\0")) {
    throw new UntornError("INVALID_PATH", 'A root must be the path of a folder, such as "./data".');
  }
  const settings = settingsOf(options);
  const naming = (error: unknown): never => {
    throw diskError(path, error);
  };
  const { root, files } = await openRoot(path, settings.network, machine.disk).catch(naming);
  const committer = new Committer(root, settings, machine.turns?.(files) ?? new LockfileTurns(files, settings.staleMs));
  const suspects = new Suspects(root, settings, committer);
  await suspects.clearAll().catch(naming);
  const sweeper = new Sweeper(root, settings, committer);
  const versions = new Versions(root, settings.history, suspects.cleared);

  const writing: Pick<Store, "deliver" | "spool" | "close"> = {
    deliver: (batch, { refuseWith } = {}) => committer.deliver(batch, refuseWith),
    spool: (file, source, signal) => spool(root, file, source, signal),
    async close() {
      await Promise.all([sweeper.close(), committer.close()]);
    },
  };
  return {
    ...writing,
    root: root.path,
    resolve: (file) => root.resolve(file),
    reader: createReader(root, versions),
    openVersion: async (file, options) => (await versions.open(file, options)) ?? Promise.reject(notFound(file)),
    follows: createFollows(root, versions),
    watcher: createWatcher(root, versions),
    layout: root,
    versions,
    settings,
    async prepare() {
      await committer.writable();
      return (await root.prepare()).id;
    },
  };
}
