import { StringDecoder } from "node:string_decoder";
import { chunksOf, closing, unless } from "@untorn/disk";
import { fileError, type Spooled } from "@untorn/protocol";
import type { Root } from "../root.ts";
import type { Effect } from "../state/entry.ts";
import type { Encode } from "./addition-encoding.ts";
import type { Stage, StagedFile } from "./stage.ts";

/** Brings a spooled body into the staging folder. With `encode`, it is text and is converted on the way. */
export async function stageSpooled(
  root: Root,
  path: string,
  stage: Stage,
  body: Pick<Spooled, "spool" | "size">,
  encode?: Encode,
): Promise<StagedFile> {
  const name = `${root.spool}/${body.spool}`;
  const missing = fileError(
    "NOT_FOUND",
    path,
    "the body that was spooled for this write is gone. Send the write again.",
  );
  const source = await unless(root.disk.open(name, "read"), "ENOENT");
  if (!source) throw missing;
  return closing(source, async () => {
    if ((await source.stat()).size !== body.size) throw missing;
    if (!encode) return stage.adopt(name, source, body.size);
    const staged = await stage.create();
    const decoder = new StringDecoder("utf8");
    for await (const chunk of chunksOf(source, 0, body.size)) {
      const encoded = encode(decoder.write(chunk));
      await staged.write(staged.size, typeof encoded === "string" ? Buffer.from(encoded) : encoded);
    }
    return staged;
  });
}

/** Removes the spooled body of a write that is in the journal. */
export async function unspool({ disk, spool }: Root, effect: Effect): Promise<void> {
  if (!effect.blob?.spool) return;
  await unless(disk.unlink(`${spool}/${effect.blob.spool}`), "ENOENT", "ESHARING");
  // It is the new generation itself, and a power cut must not give that a second name again.
  if (effect.kind === "replace") await unless(disk.syncFolder(spool), "ENOENT");
}
