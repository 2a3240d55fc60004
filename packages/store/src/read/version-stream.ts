import { Readable } from "node:stream";
import { yieldToEventLoop } from "@untorn/async";
import { CHUNK_BYTES, diskError, errnoOf } from "@untorn/disk";
import { fileError, hasCode, type VersionBytes } from "@untorn/protocol";
import type { OpenVersion } from "./versions.ts";

/** Another host removed an open version, so that only a new look at the file can help. */
export function wasRemovedElsewhere(error: unknown): boolean {
  return errnoOf(error) === "ESTALE" || (hasCode(error, "VERSION_GONE") && error.details?.errno === "ESTALE");
}

/** Fills `bytes` from a version. Only another program can have cut it short. */
export async function readInto({ handle, info }: OpenVersion, bytes: Buffer, offset: number): Promise<Buffer> {
  for (let filled = 0; filled < bytes.length; ) {
    const count = await handle.read(filled === 0 ? bytes : bytes.subarray(filled), offset + filled).catch((error) => {
      if (errnoOf(error) !== "ESTALE") throw diskError(info.path, error);
      const problem = "another host removed this version while it was being read (ESTALE). Read the file again.";
      throw fileError("VERSION_GONE", info.path, problem, { cause: error, details: { errno: "ESTALE" } });
    });
    if (count === 0) {
      const problem = "another program truncated it while it was being read. Read it again.";
      throw fileError("VERSION_GONE", info.path, problem);
    }
    filled += count;
  }
  return bytes;
}

export function readExactly(version: OpenVersion, offset: number, length: number): Promise<Buffer> {
  return readInto(version, Buffer.allocUnsafe(length), offset);
}

export async function readWhole(version: OpenVersion): Promise<VersionBytes> {
  return { bytes: await readExactly(version, 0, version.info.size), ...version.info };
}

/** The bytes from `start` up to `end`. The stream closes the version when it ends or is destroyed. */
export function streamOf(version: OpenVersion, start: number, end: number, signal?: AbortSignal): Readable {
  let offset = start;
  let reading: Promise<void> = Promise.resolve();
  const readNext = async (stream: Readable): Promise<void> => {
    await yieldToEventLoop();
    const chunk = await readExactly(version, offset, Math.min(CHUNK_BYTES, end - offset));
    offset += chunk.length;
    stream.push(chunk);
  };
  return new Readable({
    highWaterMark: CHUNK_BYTES,
    signal,
    read() {
      if (offset >= end) this.push(null);
      else reading = readNext(this).catch((error: Error) => void this.destroy(error));
    },
    destroy(error, done) {
      // A read that is still in the thread pool must not find its descriptor given to another file.
      reading.then(version.close).then(() => done(error), done);
    },
  });
}
