import { createHash } from "node:crypto";
import { together, unlessAborted, yieldToEventLoop } from "@untorn/async";
import { closing, diskError, type Handle, writeAt } from "@untorn/disk";
import { fileError, randomId, type Spooled } from "@untorn/protocol";
import type { Root } from "../root/root.ts";
import { cipherOf, newSecret } from "./spool-cipher.ts";

/** Small chunks are put together up to this, so that a stream of lines does not cost a call each. */
const WRITE_BYTES = 256 * 1024;

async function fill(
  path: string,
  handle: Handle,
  source: AsyncIterable<Uint8Array>,
  secret: string | undefined,
  signal?: AbortSignal,
): Promise<Omit<Spooled, "spool">> {
  const hash = createHash("sha256");
  const encrypt = cipherOf(secret);
  const buffer = Buffer.allocUnsafe(WRITE_BYTES);
  let held = 0;
  let size = 0;
  const write = async (bytes: Uint8Array): Promise<void> => {
    hash.update(bytes);
    await writeAt(handle, size, encrypt(bytes)).catch((error: unknown) => {
      throw diskError(path, error);
    });
    size += bytes.length;
    await yieldToEventLoop();
  };
  const chunks = source[Symbol.asyncIterator]();
  try {
    for (;;) {
      // A source that has stalled may never yield again.
      const { done, value } = await (signal ? unlessAborted(chunks.next(), signal) : chunks.next());
      if (done || held + value.length > WRITE_BYTES) {
        await write(buffer.subarray(0, held));
        held = 0;
      }
      if (done) return { size, sha256: hash.digest("hex") };
      if (value.length >= WRITE_BYTES) await write(value);
      else {
        buffer.set(value, held);
        held += value.length;
      }
    }
  } catch (error) {
    chunks.return?.().catch(() => {});
    if (!signal?.aborted || error !== signal.reason) throw error;
    throw fileError("ABORTED", path, "the write was aborted while its body was being read.");
  }
}

/**
 * Keeps a body of any size in the root, durably, for a write to refer to. The source's own errors pass through.
 * It is private, unless it `isForOthers`: the process that writes it may then be any member of a shared root.
 */
export async function spool(
  root: Root,
  path: string,
  source: AsyncIterable<Uint8Array>,
  signal?: AbortSignal,
  { id = randomId(), isForOthers = false } = {},
): Promise<Spooled> {
  const translate = (error: unknown): never => {
    throw diskError(path, error);
  };
  const { files } = await root.prepare();
  const name = `${root.spool}/${id}`;
  // Who may read the file is not known until the write is decided. So all may read the body, and none can make sense of it.
  const secret = isForOthers && files.isShared ? newSecret() : undefined;
  try {
    return await closing(
      await root.inFolder(root.spool, () => files.create(name, secret === undefined)).catch(translate),
      async (handle) => {
        const body = await fill(path, handle, source, secret, signal);
        await together(handle.syncData(), root.disk.syncFolder(root.spool), root.disk.syncFolder(root.state)).catch(
          translate,
        );
        return { spool: id, ...body, ...(secret && { secret }) };
      },
    );
  } catch (error) {
    await root.disk.unlink(name).catch(() => {});
    throw error;
  }
}
