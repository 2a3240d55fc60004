import { yieldToEventLoop } from "@untorn/async";
import type { Content } from "@untorn/edit";
import { fileError } from "@untorn/protocol";
import type { OpenVersion } from "@untorn/store";
import { decodeCursor, readExactly, tailAt } from "@untorn/store";

const STEP_BYTES = 256 * 1024;

export function assertNotAborted(path: string, signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw fileError("ABORTED", path, "the call was aborted.", { cause: signal.reason });
}

export function contentOfVersion(version: OpenVersion, signal: AbortSignal | undefined): Content {
  const { path, size } = version.info;
  return {
    size,
    async read(offset, length) {
      await yieldToEventLoop();
      assertNotAborted(path, signal);
      return readExactly(version, offset, Math.min(length, size - offset));
    },
  };
}

/** untorn never changes a version's bytes, but another program can, and what was read would then be no version. */
async function assertUnchanged({ handle, info, stat }: OpenVersion): Promise<void> {
  const now = await handle.stat();
  const isOverwritten = now.size === info.size && now.mtimeNs !== stat.mtimeNs;
  if (!isOverwritten && (await tailAt(handle, info.size)) === decodeCursor(info.cursor).tail) return;
  throw fileError("VERSION_GONE", info.path, "another program changed it while it was being read. Read it again.");
}

/** The bytes from `start` up to `end`. The last of them come only if the file was not changed in place meanwhile. */
export async function* unchangedChunks(
  version: OpenVersion,
  start: number,
  end: number,
  signal: AbortSignal | undefined,
): AsyncGenerator<Buffer> {
  const content = contentOfVersion(version, signal);
  for (let offset = start; offset < end; offset += STEP_BYTES) {
    const chunk = await content.read(offset, Math.min(STEP_BYTES, end - offset));
    if (offset + chunk.length === end) await assertUnchanged(version);
    yield chunk;
  }
}
