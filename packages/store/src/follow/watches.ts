import { basename, dirname } from "node:path";
import type { Disk } from "@untorn/disk";

/** No file has this name. */
const ANY_NAME = "\0";

interface Watched {
  readonly stop: () => void;
  readonly listeners: Map<string, Set<() => void>>;
}

export interface Watch {
  /** False while a folder on the way is missing, and the nearest one that exists is watched for it instead. */
  readonly isExact: boolean;
  /** Differs if the same name would now be watched in another folder. */
  readonly key: string;
  stop(): void;
}

/** One watch for each folder, however many of its names are listened for. */
export class Watches {
  readonly #disk: Disk;
  readonly #folders = new Map<string, Watched>();

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  /** Calls `changed` when `path` may have changed. Gives `before` back if that is still right, and else stops it. */
  async watch(path: string, changed: () => void, before: Watch | undefined): Promise<Watch> {
    let name = path;
    // A folder that cannot be looked at cannot be watched either. The poll covers it.
    const statOf = (folder: string) => this.#disk.stat(folder).catch(() => undefined);
    let stat = await statOf(dirname(name));
    while (stat?.kind !== "folder" && dirname(name) !== name) {
      name = dirname(name);
      stat = await statOf(dirname(name));
    }
    // A folder that was removed and made again is another folder, to which the old watch is deaf.
    const folderKey = `${stat?.inode} ${stat?.birthNs} ${dirname(name)}`;
    const key = `${folderKey}/${basename(name)}`;
    if (before?.key === key) return before;
    before?.stop();
    return { isExact: name === path, key, stop: this.#listen(folderKey, dirname(name), basename(name), changed) };
  }

  /** Calls `changed` when any name in `folder` may have changed. Otherwise as `watch`. */
  watchAll(folder: string, changed: () => void, before: Watch | undefined): Promise<Watch> {
    return this.watch(`${folder}/${ANY_NAME}`, changed, before);
  }

  #listen(key: string, folder: string, name: string, changed: () => void): () => void {
    const watched = this.#folders.get(key) ?? this.#start(folder);
    const listeners = watched.listeners.get(name) ?? new Set();
    // Its own function, so that one caller's two watches on a name do not count as one.
    const listener = (): void => changed();
    this.#folders.set(key, watched);
    watched.listeners.set(name, listeners.add(listener));
    return () => {
      if (!listeners.delete(listener) || listeners.size > 0) return;
      watched.listeners.delete(name);
      if (watched.listeners.size > 0) return;
      this.#folders.delete(key);
      watched.stop();
    };
  }

  #start(folder: string): Watched {
    const listeners: Watched["listeners"] = new Map();
    const stop = this.#disk.watch(folder, (name) => {
      for (const concerned of name === undefined
        ? listeners.values()
        : [name, ANY_NAME].map((each) => listeners.get(each) ?? [])) {
        for (const listener of concerned) listener();
      }
    });
    return { stop, listeners };
  }
}
