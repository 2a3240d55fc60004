export interface LockOptions {
  /** How long to wait for the lock; 0 tries once. By default a minute. */
  waitMs?: number;
  /** How long a holder may be silent before this caller takes its lock. By default 10,000; at least 2,000. */
  staleMs?: number;
  /** Who asks, as `LEASE_HELD` shows it to others. By default the host and process id. */
  holder?: string;
  /** Also take `<file>.lock`, as the proper-lockfile package does. */
  honourLockfiles?: boolean;
  /** Other hosts use this file too. By default, judged from the filesystem's type. */
  network?: boolean;
  /** Gives up the wait. */
  signal?: AbortSignal;
}

/** Text is written as UTF-8. */
export type Replacement = string | Uint8Array | AsyncIterable<Uint8Array | string>;

export interface ReplaceOptions {
  /** The permission bits to give the file. By default it keeps its own, and a new file gets 0o666 less the umask. */
  mode?: number;
  /** Replace the file even where this process may not keep its owner or group. */
  allowOwnerChange?: boolean;
}

/** A lock that is held. It renews itself, and does not keep the process alive. */
export interface Lock {
  /** The locked file: absolute, with symlinks resolved. */
  readonly path: string;
  /** Higher than that of every earlier lock on this file. */
  readonly token: number;
  /** Fires, with a `LEASE_LOST` error as its reason, when the lock ends other than by `release`. */
  readonly signal: AbortSignal;
  /** Makes `data` the file's content, atomically and durably, or rejects with `LEASE_LOST` and changes nothing. */
  replace(data: Replacement, options?: ReplaceOptions): Promise<void>;
  /** Follows the replacements already asked for. Releasing an ended lock does nothing. */
  release(): Promise<void>;
  /** `await using` releases it. */
  [Symbol.asyncDispose](): Promise<void>;
}

/** A blocked thread hears no signal. */
export type SyncLockOptions = Omit<LockOptions, "signal">;

/** A lock that is held until the function that was given it returns. */
export interface SyncLock extends Pick<Lock, "path" | "token"> {
  /** Makes `data` the file's content, atomically and durably, or throws `LEASE_LOST` and changes nothing. */
  replace(data: string | Uint8Array, options?: ReplaceOptions): void;
}
