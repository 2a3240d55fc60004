import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { type ByteSource, CHUNK_BYTES, chunksOf, type Handle } from "@untorn/disk";
import { NO_BYTES } from "../state/entry.ts";

/**
 * The bytes that a gzip file stands for. A follower reads forward, and steps back by no more than its last read, so
 * only that much is kept. A read further back starts again from the beginning.
 */
export class Gunzipped implements ByteSource {
  readonly #handle: Handle;
  #chunks: AsyncIterator<Buffer> | undefined;
  #window: Buffer = NO_BYTES;
  #start = 0;

  constructor(handle: Handle) {
    this.#handle = handle;
  }

  async read(into: Uint8Array, offset: number): Promise<number> {
    if (!this.#chunks || offset < this.#start) {
      await this.end();
      const inflated = createGunzip({ chunkSize: CHUNK_BYTES / 4 });
      pipeline(Readable.from(chunksOf(this.#handle, 0, Infinity)), inflated, () => {});
      [this.#chunks, this.#window, this.#start] = [inflated[Symbol.asyncIterator](), NO_BYTES, 0];
    }
    while (this.#start + this.#window.length < offset + into.length) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      const passed = Math.min(offset - this.#start, this.#window.length);
      this.#window = Buffer.concat([this.#window.subarray(passed), value]);
      this.#start += passed;
    }
    return this.#window.subarray(offset - this.#start).copy(into);
  }

  /** Frees what it holds, but for the handle. */
  async end(): Promise<void> {
    await this.#chunks?.return?.();
    this.#chunks = undefined;
  }
}
