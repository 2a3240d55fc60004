import { UntornError } from "./errors.ts";
import type { Cause, VersionInfo } from "./reading.ts";

export type WatchedFile = Pick<VersionInfo, "path" | "version" | "etag" | "size">;

export type Change = Cause &
  (({ readonly kind: "created" | "changed" } & WatchedFile) | { readonly kind: "removed"; readonly path: string });

export interface WatchOptions {
  /** Ends the watch with `ABORTED`. */
  signal?: AbortSignal;
}

/** The changes under a prefix, for one loop. Leaving the loop ends the watch. */
export interface Watch extends AsyncIterable<Change> {
  /** The files that were there at the start. Every change after this resolves is reported. */
  readonly ready: Promise<readonly WatchedFile[]>;
  /** Resolves when the watch is over, for whatever reason. The loop is told the reason. */
  readonly done: Promise<void>;
  /** Ends the loop. */
  close(): void;
}

/** Watches a root, on its disk or over HTTP. */
export interface Watcher {
  /** The root's real path, or the address of its API. */
  readonly origin: string;
  watch(prefix?: string, options?: WatchOptions): Watch;
}

/** What is different about a file since it was `before`. Undefined stands for no file, and for no difference. */
export function changeBetween(before: WatchedFile | undefined, now: WatchedFile | undefined): Change | undefined {
  if (now === undefined) return before && { kind: "removed", path: before.path };
  if (before?.etag === now.etag) return undefined;
  return { kind: before ? "changed" : "created", path: now.path, version: now.version, etag: now.etag, size: now.size };
}

/** The feeding end of a `Watch`. It holds one change a path, so a slow loop costs bounded memory and delays nobody. */
export class ChangeFeed {
  readonly watch: Watch;
  readonly #pending = new Map<string, Change>();
  readonly #ended = new AbortController();
  #failure: UntornError | undefined;
  #wake = (): void => {};
  #begin: (files: readonly WatchedFile[]) => void = () => {};

  constructor({ signal }: WatchOptions = {}) {
    const ready = new Promise<readonly WatchedFile[]>((resolve, reject) => {
      this.#begin = resolve;
      this.ended.addEventListener("abort", () =>
        reject(this.#failure ?? new UntornError("CLOSED", "The watch was closed before it was ready.")),
      );
    });
    // The loop gets the same failure, so nobody has to await this.
    ready.catch(() => {});
    const changes = this.#changes();
    const done = new Promise<void>((resolve) => this.ended.addEventListener("abort", () => resolve()));
    this.watch = { ready, done, close: () => this.end(), [Symbol.asyncIterator]: () => changes };

    const abort = (): void => this.end(new UntornError("ABORTED", "The watch was aborted.", { cause: signal?.reason }));
    signal?.addEventListener("abort", abort);
    this.ended.addEventListener("abort", () => signal?.removeEventListener("abort", abort));
    if (signal?.aborted) abort();
  }

  /** Fires when the watch is over, for whatever reason. */
  get ended(): AbortSignal {
    return this.#ended.signal;
  }

  begin(files: readonly WatchedFile[]): void {
    this.#begin(files);
  }

  report(change: Change): void {
    const untold = this.#pending.get(change.path)?.kind;
    if (change.kind !== "removed" && untold) {
      this.#pending.set(change.path, { ...change, kind: untold === "created" ? "created" : "changed" });
    } else if (untold === "created") this.#pending.delete(change.path);
    else this.#pending.set(change.path, change);
    this.#wake();
  }

  end(failure?: UntornError): void {
    if (this.ended.aborted) return;
    this.#failure = failure;
    this.#pending.clear();
    this.#ended.abort();
    this.#wake();
  }

  async *#changes(): AsyncGenerator<Change> {
    try {
      for (;;) {
        for (const [path, change] of this.#pending) {
          this.#pending.delete(path);
          yield change;
        }
        if (this.ended.aborted) break;
        await new Promise<void>((resolve) => {
          this.#wake = resolve;
        });
      }
      if (this.#failure) throw this.#failure;
    } finally {
      this.end();
    }
  }
}
