import { rmdirSync } from "node:fs";
import { loadLibrary } from "@untorn/async";
import type { Disk, PrivateFiles, Stat } from "@untorn/disk";
import { errnoOf, unless } from "@untorn/disk";
import { randomId } from "@untorn/protocol";

export interface Lock {
  /** Another process found the lock stale and took it. */
  readonly lost: boolean;
  release(): Promise<void>;
  /** Stops renewing, and leaves the lock where it is: it has become someone else's. */
  forget(): Promise<void>;
}

type Callback<T> = (error: unknown, value?: T) => void;

function answer<T>(operation: Promise<T>, callback: Callback<T>): void {
  operation.then((value) => callback(null, value), callback);
}

function failure(code: string): Error {
  return Object.assign(new Error(code), { code });
}

/** After a clock was set back, what a dead process left is dated in the future, and would not go stale until then. */
export function isAhead(stat: Stat | undefined, ms: number): boolean {
  return stat !== undefined && Number(stat.mtimeNs / 1_000_000n) - Date.now() > ms;
}

/** The calls that proper-lockfile makes, through our door to the disk, so that its lock gets our permissions. */
function lockfileCalls(files: PrivateFiles, staleMs: number): object {
  const disk: Disk = files.disk;
  const make = async (path: string): Promise<void> => {
    if (!(await files.makeFolder(path))) throw failure("EEXIST");
  };
  const stat = async (path: string): Promise<{ mtime: Date }> => {
    const found = await disk.stat(path);
    if (!found) throw failure("ENOENT");
    return { mtime: new Date(isAhead(found, staleMs) ? 0 : Number(found.mtimeNs / 1_000_000n)) };
  };
  return {
    mkdir: (path: string, done: Callback<void>) => answer(make(path), done),
    stat: (path: string, done: Callback<{ mtime: Date }>) => answer(stat(path), done),
    rmdir: (path: string, done: Callback<void>) => answer(disk.removeFolder(path), done),
    utimes: (path: string, _: Date, mtime: Date, done: Callback<void>) =>
      answer(disk.setModified(path, mtime.getTime()), done),
    rmdirSync,
  };
}

/** Tries once for the lock at a path. Undefined if another process holds it. */
export type TryLock = (path: string, onLost: () => void) => Promise<Lock | undefined>;

/** proper-lockfile keeps a lock fresh and takes a stale one. Two processes can both win; the fence sorts that out. */
export function lockfiles(files: PrivateFiles, staleMs: number): TryLock {
  const calls = lockfileCalls(files, staleMs);
  return async (path, onLost) => {
    const { default: properLockfile } = await loadLibrary("proper-lockfile", () => import("proper-lockfile"));
    let lost = false;
    // It tracks locks by this name, which must differ between two stores in one process.
    const name = `${path}-${randomId()}`;
    const removingNothing = { realpath: false, fs: { rmdir: (_: string, done: Callback<void>) => done(null) } };
    try {
      const release = await properLockfile.lock(name, {
        lockfilePath: path,
        realpath: false,
        stale: staleMs,
        update: 1000,
        fs: calls,
        onCompromised: () => {
          lost = true;
          onLost();
        },
      });
      return {
        get lost() {
          return lost;
        },
        release: async () => void (await unless(release(), "ERELEASED")),
        forget: async () => void (await unless(properLockfile.unlock(name, removingNothing), "ENOTACQUIRED")),
      };
    } catch (error) {
      if (errnoOf(error) === "ELOCKED" || errnoOf(error) === "ENOENT") return undefined;
      throw error;
    }
  };
}
