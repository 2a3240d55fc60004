export interface AbortWatcher {
  aborted(reason: unknown): void;
}

/** One listener a signal, however many calls share it: Node warns at the eleventh, and finds each by a linear search. */
const watches = new WeakMap<AbortSignal, { watchers: Set<AbortWatcher>; listener: () => void }>();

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
  if (!watch?.watchers.delete(watcher) || watch.watchers.size > 0) return;
  watches.delete(signal);
  signal.removeEventListener("abort", watch.listener);
}

/** Settles as `work` does, or rejects with the signal's reason. `work` may still fail later, unheard. */
export function unlessAborted<T>(work: T | PromiseLike<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const watcher = { aborted: reject };
    if (signal.aborted) reject(signal.reason);
    else watchAbort(signal, watcher);
    Promise.resolve(work)
      .then(resolve, reject)
      .finally(() => unwatchAbort(signal, watcher));
  });
}
