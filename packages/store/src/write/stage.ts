import { type Handle, readAt, succeeds, unless, writeAt } from "@untorn/disk";
import type { Draft, Workspace } from "@untorn/edit";
import type { Reign } from "./context.ts";
import { contentOf, copyInto, type LiveFile } from "./live-file.ts";

/** A large file is sent to the disk in pieces of this size while it is made, so that its last sync has little to do. */
const WRITE_BACK_BYTES = 32 * 1024 * 1024;

/** A file in the owner's staging folder. */
export class StagedFile implements Draft {
  readonly path: string;
  readonly handle: Handle;
  size: number;
  #unsentBytes = 0;
  #writingBack: Promise<void> = Promise.resolve();

  constructor(path: string, handle: Handle, size: number) {
    this.path = path;
    this.handle = handle;
    this.size = size;
  }

  read(offset: number, length: number): Promise<Buffer> {
    return readAt(this.handle, offset, Math.max(0, Math.min(length, this.size - offset)));
  }

  async write(offset: number, bytes: Uint8Array): Promise<void> {
    await writeAt(this.handle, offset, bytes);
    this.size = Math.max(this.size, offset + bytes.length);
    this.#unsentBytes += bytes.length;
    if (this.#unsentBytes < WRITE_BACK_BYTES) return;
    this.#unsentBytes = 0;
    await this.#writingBack;
    this.#writingBack = this.handle.syncData();
    this.#writingBack.catch(() => {});
  }

  async sync(): Promise<void> {
    // The kernel reports a failure once, and that may have been to this earlier sync.
    await this.#writingBack;
    await this.handle.sync();
  }

  async close(): Promise<void> {
    await this.#writingBack.catch(() => {});
    await this.handle.close();
  }

  async truncate(size: number): Promise<void> {
    await this.handle.truncate(size);
    this.size = size;
  }
}

/** The staged files of one commit. Those that are not installed are removed by `clear`. */
export class Stage implements Workspace<StagedFile> {
  readonly #reign: Reign;
  readonly #live: LiveFile;
  readonly #files = new Set<StagedFile>();

  constructor(reign: Reign, live: LiveFile) {
    this.#reign = reign;
    this.#live = live;
  }

  /** A new file gets the umask's mode. One that replaces another is private until it is given that one's. */
  async create(): Promise<StagedFile> {
    const path = this.#reign.staging.newPath();
    return this.#track(path, await this.#reign.root.disk.create(path, this.#live.open ? 0o600 : 0o666), 0);
  }

  async copySource(): Promise<StagedFile> {
    const { disk } = this.#reign.root;
    const source = this.#live.open;
    if (!source) return this.create();
    const path = this.#reign.staging.newPath();
    await disk.copy(this.#live.absolute, path);
    await disk.setMode(path, 0o600);
    const copy = this.#track(path, await disk.open(path, "write"), 0);
    copy.size = (await copy.handle.stat()).size;
    return copy;
  }

  /** The first `size` bytes of another file, open for reading as `source`. It is linked if it is ours alone, else copied. */
  async adopt(name: string, source: Handle, size: number): Promise<StagedFile> {
    const { disk } = this.#reign.root;
    const path = this.#reign.staging.newPath();
    const user = process.geteuid?.() ?? 0;
    const isOurs = user === 0 || user === (await source.stat()).uid;
    if (isOurs && (await succeeds(disk.link(name, path), "EPERM", "EMLINK"))) {
      const linked = this.#track(path, await disk.open(path, "read"), size);
      // A third name is another file's, or will be: two writes may refer to one body.
      if ((await linked.handle.stat()).links <= 2) return linked;
      await this.discard(linked);
    }
    const copy = await this.create();
    await copyInto(copy.handle, 0, contentOf(source, size));
    copy.size = size;
    return copy;
  }

  /** The file has left the staging folder, and its handle has a new keeper. */
  release(file: StagedFile): void {
    this.#files.delete(file);
  }

  async discard(file: StagedFile): Promise<void> {
    this.#files.delete(file);
    await file.close();
    await unless(this.#reign.root.disk.unlink(file.path), "ENOENT", "ESTALE");
  }

  /** Never rejects: what cannot be removed now goes with the staging folder. */
  async clear(): Promise<void> {
    if (this.#files.size > 0) await Promise.allSettled([...this.#files].map((file) => this.discard(file)));
  }

  #track(path: string, handle: Handle, size: number): StagedFile {
    const file = new StagedFile(path, handle, size);
    this.#files.add(file);
    return file;
  }
}
