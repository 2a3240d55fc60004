import { type Backlog, type Batch, weightOf } from "@untorn/protocol";
import type { Store } from "@untorn/store";

interface PendingBatch {
  readonly batch: Batch;
  readonly since: number;
  holdUp(): string | undefined;
}

/** The batches that a server with no fleet has given its store, and that have no answer yet: its backlog. */
export class PendingBatches {
  /** Oldest first. */
  readonly #pending = new Set<PendingBatch>();

  /** The same store, with its deliveries noted here. */
  watching(store: Store): Store {
    return {
      ...store,
      deliver: (batch, options) => {
        const delivery = store.deliver(batch, options);
        const pending = { batch, since: performance.now(), holdUp: () => delivery.holdUp() };
        this.#pending.add(pending);
        const forget = (): unknown => this.#pending.delete(pending);
        delivery.answer.then(forget, forget);
        return delivery;
      },
    };
  }

  /** Oldest first. */
  backlog(): Backlog[] {
    const now = performance.now();
    const files = new Map<string, Backlog>();
    for (const { batch, since, holdUp } of this.#pending) {
      const { path, requests } = batch;
      const file = files.get(path) ?? { path, entries: 0, bytes: 0, ageMs: Math.round(now - since), holdUp: holdUp() };
      const bytes = requests.reduce((total, request) => total + weightOf(request), file.bytes);
      files.set(path, { ...file, entries: file.entries + 1, bytes });
    }
    return [...files.values()];
  }
}
