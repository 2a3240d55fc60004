// Windows' filesystems, as Linux mounts them. It needs root.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Running, runCli } from "../../support/cli.ts";
import { installFromDebian } from "./wine.ts";

const IMAGE_BYTES = 64 * 1024 * 1024;

const run = (file: string, ...args: string[]): string => execFileSync(file, args, { encoding: "utf8", stdio: "pipe" });

/** `mount` gets a new loop device and an empty folder. */
async function withDisk<T>(mount: (device: string, folder: string) => void, work: (folder: string) => Promise<T>) {
  const parent = mkdtempSync(join(tmpdir(), "untorn-fuse-"));
  const [image, folder] = [join(parent, "image"), join(parent, "mounted")];
  writeFileSync(image, "");
  truncateSync(image, IMAGE_BYTES);
  mkdirSync(folder);
  const device = run("losetup", "--find", "--show", image).trim();
  try {
    mount(device, folder);
    return await work(folder).finally(() => run("umount", "--lazy", folder));
  } finally {
    run("losetup", "--detach", device);
    rmSync(parent, { recursive: true, force: true });
  }
}

export function installFuse(): void {
  const isMissing = (program: string): boolean => spawnSync(program, ["--version"]).error !== undefined;
  if (["lowntfs-3g", "mount.exfat-fuse", "mkfs.exfat"].some(isMissing)) {
    installFromDebian("ntfs-3g", "exfat-fuse", "exfatprogs");
  }
}

/** Gives what went wrong, if anything did. */
export function spellingsOnNtfs(): Promise<string | undefined> {
  const mount = (device: string, folder: string): void => {
    run("mkntfs", "--quick", "--force", device);
    run("lowntfs-3g", "-o", "ignore_case", device, folder);
  };
  return withDisk(mount, async (folder) => {
    const args = ["node_modules/vitest/vitest.mjs", "run", "--reporter=verbose", "test/platforms/spellings"];
    const env = { NAMES_FOLDER: folder, NO_COLOR: "1" };
    const { code, stdout, stderr } = await new Running(process.execPath, args, { env, input: "" }).ended;
    return code === 0 && /✓.* A\.txt and a\.txt > are one file/.test(stdout) ? undefined : stdout + stderr;
  });
}

export function refusalOnExfat(): Promise<string | undefined> {
  const mount = (device: string, folder: string): void => {
    run("mkfs.exfat", device);
    run("mount.exfat-fuse", device, folder);
  };
  return withDisk(mount, async (root) => {
    writeFileSync(join(root, "a"), "old");
    const written = await runCli(["append", "a", "x", "--root", root]);
    const read = await runCli(["cat", "a", "--root", root]);
    const isRight = /no hard links.*UNSUPPORTED_FILE/.test(written.stderr) && read.stdout === "old";
    return isRight ? undefined : written.stderr + read.stderr + read.stdout;
  });
}
