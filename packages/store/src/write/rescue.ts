import { basename } from "node:path";
import { together } from "@untorn/async";
import type { Content } from "@untorn/edit";
import { randomId } from "@untorn/protocol";
import type { Reign } from "./context.ts";
import { copyInto, type LiveFile } from "./live-file.ts";
import type { Stage, StagedFile } from "./stage.ts";

const NAME_CHARS = 40;

/** Moves a synced file from the staging folder to where nothing ever removes it. Gives its new path. */
export async function keepRescued({ root, files, path, settings }: Reign, staged: string): Promise<string> {
  const time = new Date().toISOString().replaceAll(/[-:]|\.\d+/g, "");
  const name = [...basename(path)].slice(-NAME_CHARS).join("");
  const keptAt = `${root.rescued}/${time}-${randomId().slice(0, 8)}-${name}`;
  await files.makeFolder(root.rescued);
  await root.disk.rename(staged, keptAt);
  await together(root.disk.syncFolder(root.rescued), root.disk.syncFolder(root.state));
  settings.emit({ kind: "rescued", path, keptAt });
  return keptAt;
}

async function keep(reign: Reign, stage: Stage, copy: StagedFile): Promise<void> {
  await copy.sync();
  await keepRescued(reign, copy.path);
  await stage.discard(copy);
}

/** Keeps a copy of the live file, which recovery is about to replace. */
export async function rescueFile(reign: Reign, stage: Stage, live: LiveFile): Promise<void> {
  if (live.open) await keep(reign, stage, await stage.copySource());
}

/** Keeps committed bytes that have no file to go into. */
export async function rescueBytes(reign: Reign, stage: Stage, bytes: Content): Promise<void> {
  const copy = await stage.create();
  await copyInto(copy.handle, 0, bytes);
  await keep(reign, stage, copy);
}
