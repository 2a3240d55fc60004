/*
 * A Map or Set whose entries come and go builds a new table every few changes. Once it has lived long, V8 builds those
 * in its old space, where each table that is given up keeps its entries from the young collector. All that passed
 * through would be copied twice and then wait for a full collection, so these classes move to a new Map or Set instead.
 */

/** Few enough that the one which is left behind is still young. */
const ADDITIONS_BEFORE_MOVE = 128;

/** A Map for work in hand. It keeps the order of insertion. */
export class TransientMap<Key, Value> {
  #map = new Map<Key, Value>();
  #additionsLeft = ADDITIONS_BEFORE_MOVE;

  get size(): number {
    return this.#map.size;
  }

  has(key: Key): boolean {
    return this.#map.has(key);
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  set(key: Key, value: Value): void {
    if (--this.#additionsLeft === 0) {
      this.#map = new Map(this.#map);
      // A move copies every entry, so a large map moves as much less often.
      this.#additionsLeft = Math.max(ADDITIONS_BEFORE_MOVE, this.#map.size);
    }
    this.#map.set(key, value);
  }

  delete(key: Key): boolean {
    return this.#map.delete(key);
  }

  clear(): void {
    this.#map = new Map();
  }

  /** As with a Map, a loop does not meet an entry that was deleted meanwhile. Unlike there, it may miss a new key. */
  *values(): Generator<Value, void, undefined> {
    for (const key of this.#map.keys()) if (this.#map.has(key)) yield this.#map.get(key) as Value;
  }
}

/** As `TransientMap`, for a Set. */
export class TransientSet<Item> {
  readonly #map = new TransientMap<Item, Item>();

  get size(): number {
    return this.#map.size;
  }

  has(item: Item): boolean {
    return this.#map.has(item);
  }

  add(item: Item): void {
    this.#map.set(item, item);
  }

  delete(item: Item): boolean {
    return this.#map.delete(item);
  }

  [Symbol.iterator](): Iterator<Item> {
    return this.#map.values();
  }
}
