import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, stat, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { checkout, commandEntry, libraryEntries, sourceFingerprint } from "../../scripts/workspace.ts";

/** Inside the checkout, so that a bundle finds its node_modules. */
const BUNDLES = join(checkout, ".cache", "command");
const KEPT_UNUSED_MS = 2 * 3_600_000;

let bundled: Promise<string> | undefined;

/**
 * A folder with the code as it is shipped: `cli.js`, `untorn` for PATH, and the library's entries, such as `index.js`.
 * It is named for its sources and renamed into place whole, so any number of test runs can share it.
 */
export function commandFolder(): Promise<string> {
  bundled ??= findOrBundle();
  return bundled;
}

async function findOrBundle(): Promise<string> {
  const folder = join(BUNDLES, sourceFingerprint().slice(0, 16));
  if (existsSync(folder)) return utimes(folder, new Date(), new Date()).then(() => folder);

  await mkdir(BUNDLES, { recursive: true });
  await removeUnused();
  const draft = await mkdtemp(`${folder}-`);
  try {
    const { writePackageCode } = await import("../../scripts/package-code.ts");
    await writePackageCode({ ...libraryEntries, ...commandEntry }, draft);
    await writeFile(join(draft, "untorn"), '#!/bin/sh\nexec node "$(dirname "$0")/cli.js" "$@"\n', { mode: 0o755 });
    await rename(draft, folder).catch((error) => {
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}

async function removeUnused(): Promise<void> {
  for (const name of await readdir(BUNDLES)) {
    const usedAt = (await stat(join(BUNDLES, name)).catch(() => undefined))?.mtimeMs ?? Date.now();
    if (Date.now() - usedAt > KEPT_UNUSED_MS) await rm(join(BUNDLES, name), { recursive: true, force: true });
  }
}
