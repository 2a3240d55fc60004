import { type Access, diskError } from "@untorn/disk";
import {
  generationOf,
  hasCode,
  type PublishOptions,
  type Reader,
  type UntornError,
  type VersionInfo,
  type VersionStream,
  type WatchedFile,
} from "@untorn/protocol";
import type { Destination } from "./destination.ts";

/** An outside program can truncate a log and refill it, so this much of a copy's end is compared before adding to it. */
const OVERLAP_BYTES = 4096;

export interface Source {
  readonly reader: Reader;
  /** Who may use a file or a folder. Undefined if it is gone. */
  accessOf(path: string, kind: "file" | "folder"): Promise<Access | undefined>;
}

/** Brings single files of a published folder up to date, and keeps the tally. */
export class Mirror {
  readonly tally = { copied: 0, removed: 0, bytes: 0 };
  readonly problems = new Map<string, UntornError>();
  readonly #source: Source;
  readonly #destination: Destination;
  readonly #options: PublishOptions;

  constructor(source: Source, destination: Destination, options: PublishOptions) {
    this.#source = source;
    this.#destination = destination;
    this.#options = options;
  }

  /** Whether a copy is whole, as private as its source and, if `etag` is given, of that version. */
  async isCurrent({ path, etag }: Pick<WatchedFile, "path"> & { etag?: string }): Promise<boolean> {
    try {
      const access = await this.#source.accessOf(path, "file");
      const held = access && (await this.#destination.held(path, access));
      if (!held || (etag !== undefined && held.etag !== etag)) return false;
      await this.#destination.prepareFolders(path, (folder) => this.#source.accessOf(folder, "folder"));
      return true;
    } catch {
      // Publishing it meets the same fault, and reports it.
      return false;
    }
  }

  /** False if the file has a problem. Rejects only if no other file could be published either. */
  async publish(path: string): Promise<boolean> {
    try {
      await this.#update(path);
      this.problems.delete(path);
      return true;
    } catch (cause) {
      this.#options.signal?.throwIfAborted();
      await this.#destination.assertOurs();
      const problem = diskError(path, cause);
      const known = this.problems.get(path)?.code === problem.code;
      this.problems.set(path, problem);
      if (!known) this.#options.onProblem?.(problem);
      return false;
    }
  }

  async #open(path: string, start?: number): Promise<VersionStream | undefined> {
    try {
      const stream = await this.#source.reader.readStream(path, { start, signal: this.#options.signal });
      // A failure before the first read must wait for that read.
      stream.on("error", () => {});
      if (stream.path === path) return stream;
      // It has become a symlink, and the file that it leads to is published under its own name.
      stream.destroy();
      return undefined;
    } catch (error) {
      if (hasCode(error, "NOT_FOUND")) return undefined;
      // The answer for a path that has become a folder.
      if (hasCode(error, "INVALID_PATH") && (await this.#isGone(path))) return undefined;
      throw error;
    }
  }

  async #isGone(path: string): Promise<boolean> {
    return (await this.#source.reader.list({ prefix: path, limit: 1 })).files[0]?.path !== path;
  }

  async #update(path: string): Promise<void> {
    const before = await this.#source.accessOf(path, "file");
    const held = before && (await this.#destination.held(path, before));
    if (held && this.#options.inPlace && (await this.#extend(path, held))) return;
    const version = await this.#open(path);
    try {
      const access = version && (await this.#source.accessOf(path, "file"));
      if (!version || !access) {
        if (await this.#destination.remove(path)) this.tally.removed++;
      } else if (held?.etag !== version.etag) {
        await this.#destination.prepareFolders(path, (folder) => this.#source.accessOf(folder, "folder"));
        await this.#destination.replace(path, version.etag, access, version);
        this.#count(version.size);
      }
    } finally {
      version?.destroy();
    }
  }

  /** False if the file has changed in some other way than by growing. */
  async #extend(path: string, held: Pick<VersionInfo, "etag" | "size">): Promise<boolean> {
    const start = Math.max(0, held.size - OVERLAP_BYTES);
    const version = await this.#open(path, start);
    try {
      if (version?.etag === held.etag) return true;
      if (!version || generationOf(version.etag) !== generationOf(held.etag) || version.size <= held.size) return false;
      const chunks: AsyncIterableIterator<Buffer> = version[Symbol.asyncIterator]();
      const copied = await this.#destination.read(path, start, held.size - start);
      let first = Buffer.alloc(0);
      while (first.length < copied.length) {
        const next = await chunks.next();
        if (next.done) return false;
        first = Buffer.concat([first, next.value]);
      }
      if (!first.subarray(0, copied.length).equals(copied)) return false;
      const news = (async function* () {
        yield first.subarray(copied.length);
        yield* chunks;
      })();
      if (!(await this.#destination.extend(path, version.etag, held.size, news))) return false;
      this.#count(version.size - held.size);
      return true;
    } finally {
      version?.destroy();
    }
  }

  #count(bytes: number): void {
    this.tally.copied++;
    this.tally.bytes += bytes;
  }
}
