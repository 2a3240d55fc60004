import { join } from "node:path";
import { type PrivateFiles, succeeds, unless } from "@untorn/disk";

export type LockfileTime = "lockfile-held-since" | "lockfile-free-until";

/** Times that one holder of `<file>.lock` leaves for the next. They only pace it, so losing one does no harm. */
export interface LockfileTimes {
  get(name: LockfileTime): Promise<number | undefined> | number | undefined;
  set(name: LockfileTime, ms: number): unknown;
}

/** For holders in different processes: each time is that of an empty file in `folder`. */
export function timesInFolder(files: PrivateFiles, folder: string): LockfileTimes {
  const { disk } = files;
  return {
    async get(name) {
      const stat = await disk.stat(join(folder, name));
      return stat && Number(stat.mtimeNs / 1_000_000n);
    },
    async set(name, ms) {
      const path = join(folder, name);
      try {
        if (await succeeds(disk.setModified(path, ms), "ENOENT", "EPERM")) return;
        await unless(disk.unlink(path), "ENOENT");
        await files.mark(path);
        await disk.setModified(path, ms);
      } catch {}
    },
  };
}
