import { basename } from "node:path";
import { together } from "@untorn/disk";
import type { Content } from "@untorn/edit";
import { randomId } from "@untorn/protocol";
import type { Reign } from "./context.ts";
import { copyInto, type LiveFile } from "./live-file.ts";
import type { Stage, StagedFile } from "./stage.ts";

const NAME_CHARS = 40;

async function keep({ root, files, path, settings }: Reign, stage: Stage, copy: StagedFile): Promise<void> {
  const time = new Date().toISOString().replaceAll(/[-:]|\.\d+/g, "");
  const keptAt = `${root.rescued}/${time}-${randomId().slice(0, 8)}-${[...basename(path)].slice(-NAME_CHARS).join("")}`;
  await files.makeFolder(root.rescued);
  await copy.handle.sync();
  await root.disk.rename(copy.path, keptAt);
  await together(root.disk.syncFolder(root.rescued), root.disk.syncFolder(root.state));
  await stage.discard(copy);
  settings.emit({ kind: "rescued", path, keptAt });
}

/** Keeps a copy of the live file, which recovery is about to replace. Nothing ever removes it. */
export async function rescueFile(reign: Reign, stage: Stage, live: LiveFile): Promise<void> {
  if (live.open) await keep(reign, stage, await stage.copySource());
}

/** Keeps committed bytes that have no file to go into. */
export async function rescueBytes(reign: Reign, stage: Stage, bytes: Content): Promise<void> {
  const copy = await stage.create();
  await copyInto(copy.handle, 0, bytes);
  await keep(reign, stage, copy);
}
