import { basename } from "node:path";
import { together } from "@untorn/async";
import type { Content } from "@untorn/edit";
import { randomId } from "@untorn/protocol";
import { copyInto } from "../commit/live-file.ts";
import type { Stage, StagedFile } from "../commit/stage.ts";
import type { FencedRoot } from "../ownership/context.ts";

const NAME_CHARS = 40;

/** Moves a synced file from the staging folder to where nothing ever removes it. `path` is what it holds bytes of. */
export async function keepRescued({ root, files, settings }: FencedRoot, path: string, staged: string): Promise<void> {
  const time = new Date().toISOString().replaceAll(/[-:]|\.\d+/g, "");
  const name = [...basename(path)].slice(-NAME_CHARS).join("");
  const keptAt = `${root.rescued}/${time}-${randomId().slice(0, 8)}-${name}`;
  await files.makeFolder(root.rescued);
  await root.disk.rename(staged, keptAt);
  await together(root.disk.syncFolder(root.rescued), root.disk.syncFolder(root.state));
  settings.emit({ kind: "rescued", path, keptAt });
}

async function keep(fenced: FencedRoot, path: string, stage: Stage, copy: StagedFile): Promise<void> {
  await copy.sync();
  await keepRescued(fenced, path, copy.path);
  await stage.discard(copy);
}

/** Keeps a copy of the live file, which recovery is about to replace. */
export async function rescueFile(fenced: FencedRoot, path: string, stage: Stage): Promise<void> {
  await keep(fenced, path, stage, await stage.copySource());
}

/** Keeps committed bytes that have no file to go into. */
export async function rescueBytes(fenced: FencedRoot, path: string, stage: Stage, bytes: Content): Promise<void> {
  const copy = await stage.create();
  await copyInto(copy.handle, 0, bytes);
  await keep(fenced, path, stage, copy);
}
