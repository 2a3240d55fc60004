import { randomId } from "@untorn/protocol";

export interface PooledClientId {
  readonly id: string;
  /** An id whose batch may still be on its way is not used again: the next user would queue behind that batch. */
  release(inDoubt: boolean): void;
}

/** The store remembers every client of a file, so a file sees only as many ids as it has had queues at one time. */
export class ClientIds {
  /** The id of the calls that keep their order. The store keeps a sequence for it under each spelling of a path. */
  readonly own = randomId();
  readonly #ids: string[] = [];
  readonly #pools = new Map<string, { count: number; free: number[] }>();

  take(path: string): PooledClientId {
    const pool = this.#pools.get(path) ?? { count: 0, free: [] };
    this.#pools.set(path, pool);
    const place = pool.free.pop() ?? pool.count++;
    this.#ids[place] ??= randomId();
    return {
      id: this.#ids[place],
      release: (inDoubt) => {
        if (inDoubt) this.#ids[place] = randomId();
        if (pool.free.push(place) === pool.count) this.#pools.delete(path);
      },
    };
  }
}
