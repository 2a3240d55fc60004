import { constants } from "node:fs";
import type { Disk, Handle } from "./disk.ts";
import { errnoOf, unless } from "./errno.ts";
import { nodeDisk } from "./node-disk.ts";
import { chunksOf, closing, writeAt } from "./whole.ts";

/** The names that NFS, FUSE and SMB clients give to a file that is removed while it is open. */
const HIDDEN = /(?:^|\/)(?:\.nfs[0-9a-f]{24}|\.fuse_hidden[0-9a-f]{16}|\.__smb[0-9A-F]{4,})$/;
const MOST_TRIES = 5;

export function isHiddenOpenFile(path: string): boolean {
  return HIDDEN.test(path);
}

/**
 * ESTALE from a call by name means that another host removed something between the look-up and the call, and that
 * the call did nothing. The next try looks the name up again.
 */
function retried<Args extends unknown[], T>(call: (...args: Args) => Promise<T>): (...args: Args) => Promise<T> {
  return async (...args) => {
    for (let tries = 1; ; tries++) {
      try {
        return await call(...args);
      } catch (error) {
        if (errnoOf(error) !== "ESTALE" || tries === MOST_TRIES) throw error;
      }
    }
  };
}

/**
 * While any process on a host has a file open for writing, an NFS client trusts its cached pages, whatever the mount
 * options. It then reads zeros where another host has appended, and writes them back with its own next append. So
 * files are opened with O_DIRECT, unless the filesystem refuses that or wants its reads and writes aligned.
 */
function uncachedFiles(cached: Disk, isKnownToWork: boolean): Pick<Disk, "open" | "create"> {
  const direct = nodeDisk({ network: true, openFlags: constants.O_DIRECT });
  let works: boolean | undefined = isKnownToWork || undefined;

  /** A file too short for an unaligned read leaves the question to the next. */
  async function tryOut(handle: Handle): Promise<void> {
    try {
      if ((await handle.read(Buffer.alloc(1), 1)) === 1) works = true;
    } catch (error) {
      if (errnoOf(error) === "EINVAL") works = false;
    }
  }

  return {
    async open(path, access) {
      // No filesystem opens a folder or a pipe with O_DIRECT.
      const handle = works === false ? undefined : await unless(direct.open(path, access), "EINVAL");
      if (handle && !works) await tryOut(handle);
      if (handle && works) return handle;
      await handle?.close();
      return cached.open(path, access);
    },
    create: (path, mode) => (works ? direct : cached).create(path, mode),
  };
}

export interface SharedDiskOptions extends Pick<Disk, "cacheMs" | "mountProblem"> {
  /** The filesystem is known to take O_DIRECT at any offset. */
  readonly takesDirect: boolean;
}

/** A filesystem that other hosts may use, and whose client does not keep its cache in step with theirs. */
export function sharedDisk({ takesDirect, ...traits }: SharedDiskOptions): Disk {
  const disk = nodeDisk({ network: true });
  const files = uncachedFiles(disk, takesDirect);
  const [open, create, list, unlink] = [
    retried(files.open),
    retried(files.create),
    retried(disk.list),
    retried(disk.unlink),
  ];
  return {
    ...disk,
    ...traits,
    hidesOpenFiles: true,
    open,
    create,
    list: async (path, withHidden) => (await list(path)).filter(({ name }) => withHidden || !isHiddenOpenFile(name)),
    // A client refuses to remove a file that it has hidden, and does so itself at the last close.
    unlink: (path) => (isHiddenOpenFile(path) ? unless(unlink(path), "EBUSY") : unlink(path)),
    // The kernel's own copy reads through the cache.
    copy: async (source, target) =>
      closing(await open(source, "read"), async (from) => {
        const { mode, size } = await from.stat();
        await closing(await create(target, 0o600), async (to) => {
          let offset = 0;
          for await (const chunk of chunksOf(from, 0, size)) {
            await writeAt(to, offset, chunk);
            offset += chunk.length;
          }
          await to.setMode(mode);
        });
      }),
    stat: retried(disk.stat),
    realPath: retried(disk.realPath),
    readLink: retried(disk.readLink),
    makeFolder: retried(disk.makeFolder),
    removeFolder: retried(disk.removeFolder),
    rename: retried(disk.rename),
    link: retried(disk.link),
    symlink: retried(disk.symlink),
    syncFolder: retried(disk.syncFolder),
    setModified: retried(disk.setModified),
    setMode: retried(disk.setMode),
    setOwner: retried(disk.setOwner),
    assertWritable: retried(disk.assertWritable),
  };
}
