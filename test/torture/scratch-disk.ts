import { execFile } from "node:child_process";
import { appendFile, mkdir, rm, statfs, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import { unless } from "@untorn/disk";
import { until } from "../support/until.ts";

/** XFS makes no smaller filesystem than 300 MiB. The image is sparse. */
const IMAGE_BYTES = 512 * 1024 * 1024;

/** A long run makes more small files than ext4 has inodes for by default. */
const EXT4 = ["mkfs.ext4", "-q", "-m", "0", "-i", "4096"] as const;

export const filesystems = {
  ext4: EXT4,
  "ext4-no-journal": [...EXT4, "-O", "^has_journal"],
  xfs: ["mkfs.xfs", "-q"],
} as const;

export type Filesystem = keyof typeof filesystems;

async function run(command: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args)).stdout.trim();
}

/** A real filesystem on a loop device, whose power can be cut. Needs Linux, root, util-linux and xfsprogs. */
export class ScratchDisk {
  readonly path: string;
  /** What e2fsck printed at each boot. */
  readonly repairs: string[] = [];
  readonly #image: string;
  readonly #filler: string;
  readonly #hasJournal: boolean;
  #isMounted = false;

  private constructor(folder: string, type: Filesystem) {
    this.#hasJournal = type !== "ext4-no-journal";
    this.path = join(folder, "disk");
    this.#image = join(folder, "disk.img");
    this.#filler = join(this.path, "filler");
  }

  /** `folder` is a real path. */
  static async make(folder: string, type: Filesystem): Promise<ScratchDisk> {
    const disk = new ScratchDisk(folder, type);
    const [mkfs, ...flags] = filesystems[type];
    await run("xfs_io", "-V");
    await mkdir(disk.path);
    await writeFile(disk.#image, "");
    await truncate(disk.#image, IMAGE_BYTES);
    await run(mkfs, ...flags, disk.#image);
    await disk.#mount();
    return disk;
  }

  /**
   * Neither dirty pages nor the filesystem's own log reach the device. With no journal, dirty metadata still does, at
   * `umount`. Were that lost too, ext4 itself would give one block to two files, and lose files that were synced.
   */
  async cutPower(): Promise<void> {
    // Shutting down any other filesystem would take the machine with it.
    const device = await run("findmnt", "--noheadings", "--output", "SOURCE", "--mountpoint", this.path);
    const image = await run("losetup", "--noheadings", "--output", "BACK-FILE", device);
    if (image !== this.#image) throw new Error(`${this.path} is not the scratch disk.`);
    await run("xfs_io", "-x", "-c", "shutdown", this.path);
  }

  /** Its users must have ended. */
  async boot(): Promise<void> {
    await run("umount", this.path);
    this.#isMounted = false;
    // A mount namespace that was made meanwhile keeps its own copy of the mount. Mounting again would give that dead filesystem.
    await until("the disk is out of use", async () => (await run("losetup", "--associated", this.#image)) === "");
    if (!this.#hasJournal) {
      // The exit code 1 says that it found errors and mended them all.
      const printed = await run("e2fsck", "-f", "-y", this.#image).catch((error: { code?: unknown; stdout: string }) =>
        error.code === 1 ? error.stdout : Promise.reject(error),
      );
      this.repairs.push(printed);
    }
    await this.#mount();
  }

  /** After a failed boot, processes write to the bare folder, and every check of the data would fail. */
  assertMounted(): void {
    if (this.#isMounted) return;
    const remedy = "A mount namespace may hold it: do not run `npm run test:nfs` at the same time.";
    throw new Error(`The scratch disk could not be mounted again, so this round shows nothing. ${remedy}`);
  }

  async fill(): Promise<void> {
    const { bavail, bsize } = await statfs(this.path);
    // It fails where others took some of the room meanwhile; the writes after it take what is left.
    await run("fallocate", "--length", String(Math.max(1, (bavail - 1024) * bsize)), this.#filler).catch(() => {});
    for (const bytes of [1024 * 1024, bsize]) {
      const write = () => appendFile(this.#filler, Buffer.alloc(bytes)).then(() => true);
      while (await unless(write(), "ENOSPC"));
    }
  }

  free(): Promise<void> {
    return rm(this.#filler, { force: true });
  }

  async drop(): Promise<void> {
    if (this.#isMounted) await run("umount", "--lazy", this.path);
    await rm(this.#image);
  }

  async #mount(): Promise<void> {
    await run("mount", "-o", "loop", this.#image, this.path);
    this.#isMounted = true;
  }
}
