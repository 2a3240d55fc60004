import { closeSync, constants, mkdtempSync, openSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { open } from "@untorn/client";
import { describe, onTestFinished } from "vitest";
import { isWindows } from "../support/platform.ts";

/** libuv's flag for a file that is shared with nobody. */
const O_EXLOCK = 0x10000000;

export const onWindows = (tests: () => void) => describe.runIf(isWindows)("on Windows", tests);

export function newRoot(): string {
  const root = realpathSync.native(mkdtempSync(join(tmpdir(), "untorn-windows-")));
  onTestFinished(() => rmSync(root, { recursive: true, force: true, maxRetries: 10 }));
  return root;
}

export async function opened(root = newRoot(), options = {}) {
  const files = await open(root, options);
  onTestFinished(() => files.close());
  return { root, files, onDisk: (path: string) => readFileSync(join(root, path), "utf8") };
}

/** Opens a file as a spreadsheet program does. Gives the function that closes it. */
export function hold(file: string): () => void {
  const held = [openSync(file, constants.O_RDWR | O_EXLOCK)];
  const release = () => held.splice(0).forEach((descriptor) => void closeSync(descriptor));
  onTestFinished(release);
  return release;
}
