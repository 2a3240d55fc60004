import type { Reader, VersionInfo } from "@untorn/protocol";

const MiB = 1024 * 1024;
const MOST_FILE_BYTES = 256 * 1024;
const MOST_BYTES = 32 * MiB;
/** About what an entry costs beside its bytes, so that empty files are bounded too. */
const ENTRY_BYTES = 1024;

type SmallFile = VersionInfo & { readonly bytes: Buffer };

/**
 * The bytes of small files that were read lately. It cannot be stale, because it is never asked for a path alone:
 * the caller has just learnt the current etag from the store.
 */
export class SmallFiles {
  readonly #reader: Reader;
  /** Oldest first. */
  readonly #files = new Map<string, SmallFile>();
  #bytes = 0;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  static takes({ size }: VersionInfo): boolean {
    return size <= MOST_FILE_BYTES;
  }

  cached({ path, etag }: VersionInfo): Buffer | undefined {
    const file = this.#files.get(path);
    return file?.etag === etag ? file.bytes : undefined;
  }

  /** Undefined if the file has changed since it was seen, and so may no longer be small. */
  async read(seen: VersionInfo, path: string, version: number | undefined): Promise<Buffer | undefined> {
    const stream = await this.#reader.readStream(path, { version });
    if (stream.etag !== seen.etag) return void stream.destroy();
    // A buffer of its own: a slice of Node's pool would keep the whole pool alive.
    const bytes = Buffer.allocUnsafeSlow(seen.size);
    let at = 0;
    for await (const chunk of stream) at += chunk.copy(bytes, at);
    if (at !== seen.size) return undefined;
    if (version === undefined) this.#keep({ ...seen, bytes });
    return bytes;
  }

  #keep(file: SmallFile): void {
    this.#forget(file.path);
    this.#files.set(file.path, file);
    this.#bytes += file.size + ENTRY_BYTES;
    for (const oldest of this.#files.keys()) {
      if (this.#bytes <= MOST_BYTES) break;
      this.#forget(oldest);
    }
  }

  #forget(path: string): void {
    const file = this.#files.get(path);
    if (file === undefined) return;
    this.#files.delete(path);
    this.#bytes -= file.size + ENTRY_BYTES;
  }
}
