import { mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Disk, nodeDisk, PrivateFiles } from "@untorn/disk";
import { onTestFinished } from "vitest";

/** An empty folder that lasts as long as the test. */
export function scratchFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "untorn-lease-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
  return folder;
}

export const realDisk: Disk = nodeDisk({ network: false });

export async function filesOf(folder: string, disk = realDisk): Promise<PrivateFiles> {
  const stat = await disk.stat(folder);
  if (!stat) throw new Error(`There is no ${folder}.`);
  return new PrivateFiles(disk, stat);
}
