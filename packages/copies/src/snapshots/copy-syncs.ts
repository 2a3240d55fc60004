import { inParallel } from "@untorn/async";
import { closing, type Disk, diskError, type Handle, processLimit } from "@untorn/disk";

/** A larger file's sync is mostly the time of its bytes, which a batch does not save. */
const SMALL_BYTES = 16 * 1024;
/** A write-back starts a process, which costs about as much as this many syncs. */
const LEAST_FOR_WRITE_BACK = 64;
/** So many syncs of files that were written back hold other calls up no longer than one of a new file. */
const WRITTEN_SYNCS_FOR_ONE = 4;

/** Descriptors that all of a process's snapshots may keep open for a batch. */
function mostHeld(): number {
  return Math.min(Math.floor((processLimit("open files") ?? 0) / 8), 4096);
}

let held = 0;

interface UnsyncedCopy {
  readonly path: string;
  readonly handle: Handle;
}

/**
 * Syncs and closes a snapshot's copies. A sync of a new file waits for several writes in turn, so small files are
 * written back in batches, after which their syncs find little to do. Each is still synced through the descriptor that
 * wrote it, since only that is sure to report a failed write.
 */
export class CopySyncs {
  readonly #disk: Disk;
  readonly #folder: string;
  readonly #waiting: UnsyncedCopy[] = [];
  /** Never rejects. */
  #batch: Promise<void> = Promise.resolve();
  #failure: { readonly error: unknown } | undefined;
  #isAbandoned = false;

  constructor(disk: Disk, folder: string) {
    this.#disk = disk;
    this.#folder = folder;
  }

  /** Takes the handle over. The copy is durable only after `finish`. */
  async add(path: string, handle: Handle, size: number): Promise<void> {
    if (!this.#disk.writeBack || size > SMALL_BYTES || held >= mostHeld()) return closing(handle, () => handle.sync());
    held++;
    this.#waiting.push({ path, handle });
    // One batch fills while the one before is synced.
    const isFull = (): boolean => this.#waiting.length >= mostHeld() / 2;
    if (isFull()) await this.#batch;
    if (isFull()) this.#startBatch();
    if (this.#failure) throw this.#failure.error;
  }

  /** Resolves when every copy that was added is durable and closed. */
  async finish(): Promise<void> {
    await this.#startBatch();
    if (this.#failure) throw this.#failure.error;
  }

  /** Closes what is still open, unsynced. Never rejects. */
  async abandon(): Promise<void> {
    this.#isAbandoned = true;
    await this.#startBatch();
  }

  get #isWanted(): boolean {
    return !this.#isAbandoned && !this.#failure;
  }

  #startBatch(): Promise<void> {
    const copies = this.#waiting.splice(0);
    this.#batch = this.#batch.then(async () => {
      const isWorthIt = this.#isWanted && copies.length >= LEAST_FOR_WRITE_BACK;
      const isWritten = isWorthIt && (await this.#disk.writeBack?.(this.#folder));
      const atOnce = this.#disk.backgroundSyncs() * (isWritten ? WRITTEN_SYNCS_FOR_ONE : 1);
      await inParallel(copies, atOnce, (copy) => this.#syncAndClose(copy));
    });
    return this.#batch;
  }

  async #syncAndClose({ path, handle }: UnsyncedCopy): Promise<void> {
    try {
      await closing(handle, async () => (this.#isWanted ? handle.sync() : undefined));
    } catch (error) {
      this.#failure ??= { error: diskError(path, error) };
    } finally {
      held--;
    }
  }
}
