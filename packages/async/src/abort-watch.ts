export interface AbortWatcher {
  aborted(reason: unknown): void;
}

/** One listener a signal, however many calls share it: Node warns at the eleventh, and finds each by a linear search. */
const watches = new WeakMap<AbortSignal, { watchers: Set<AbortWatcher>; listener?: () => void }>();

/** An `AbortController` that tells its signal's watchers itself, which spares each call the cost of a listener. */
export class WatchedController {
  readonly signal: AbortSignal;
  readonly #controller = new AbortController();
  readonly #watchers = new Set<AbortWatcher>();

  constructor() {
    this.signal = this.#controller.signal;
    watches.set(this.signal, { watchers: this.#watchers });
  }

  abort(reason: unknown): void {
    if (this.signal.aborted) return;
    this.#controller.abort(reason);
    for (const watcher of this.#watchers) watcher.aborted(reason);
  }
}

export function watchAbort(signal: AbortSignal, watcher: AbortWatcher): void {
  let watch = watches.get(signal);
  if (watch === undefined) {
    const watchers = new Set<AbortWatcher>();
    const listener = (): void => {
      for (const each of watchers) each.aborted(signal.reason);
    };
    watch = { watchers, listener };
    watches.set(signal, watch);
    signal.addEventListener("abort", listener, { once: true });
  }
  watch.watchers.add(watcher);
}

export function unwatchAbort(signal: AbortSignal, watcher: AbortWatcher): void {
  const watch = watches.get(signal);
  if (!watch?.watchers.delete(watcher) || watch.watchers.size > 0 || !watch.listener) return;
  watches.delete(signal);
  signal.removeEventListener("abort", watch.listener);
}

/** Settles as `work` does, or rejects with the signal's reason. `work` may still fail later, unheard. */
export function unlessAborted<T>(work: T | PromiseLike<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const watcher = { aborted: reject };
    if (signal.aborted) reject(signal.reason);
    else watchAbort(signal, watcher);
    const unwatch = (): void => unwatchAbort(signal, watcher);
    Promise.resolve(work).then(resolve, reject).then(unwatch);
  });
}
