import { closing, readAt, unless, unlessRemoved } from "@untorn/disk";
import type { UntornError } from "@untorn/protocol";
import { corruptState } from "../errors.ts";
import type { Root } from "../root.ts";
import { type BlockRef, decodeBlock, type IndexBlock, mayHold, splitItems, type TableRef } from "./format.ts";

interface Index {
  readonly blocks: readonly BlockRef[];
  readonly filter: Buffer;
}

/** Blocks by their offset, the oldest of which makes room for the next. */
class BlockCache<T> {
  readonly #blocks = new Map<number, Promise<T>>();
  readonly #most: number;

  constructor(most: number) {
    this.#most = most;
  }

  get(offset: number, load: () => Promise<T>): Promise<T> {
    const known = this.#blocks.get(offset);
    if (known) return known;
    const [oldest = 0] = this.#blocks.keys();
    if (this.#blocks.size >= this.#most) this.#blocks.delete(oldest);
    const loading = load();
    this.#blocks.set(offset, loading);
    loading.catch(() => this.#blocks.delete(offset));
    return loading;
  }
}

/** The first block that could hold `name`. */
function blockFor(blocks: readonly BlockRef[], name: string): BlockRef | undefined {
  let [low, high] = [0, blocks.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if ((blocks[middle] as BlockRef)[0] < name) low = middle + 1;
    else high = middle;
  }
  return blocks[low];
}

/** The names after `after`, up to and with `last`, that a damaged block may have held. */
export interface LostRange {
  readonly after: string;
  readonly last: string;
  readonly error: UntornError;
}

/** One table. It keeps no descriptor, so a table that a merge has removed is reported as missing. */
export class Table {
  readonly ref: TableRef;
  readonly path: string;
  readonly #root: Root;
  readonly #top = new BlockCache<BlockRef[]>(1);
  readonly #indexes = new BlockCache<Index>(512);
  readonly #data = new BlockCache<Map<string, string>>(128);

  constructor(root: Root, ref: TableRef) {
    this.ref = ref;
    this.path = `${root.tables}/${ref.id}`;
    this.#root = root;
  }

  /** `hash` is `hashName(name)`. */
  async get(name: string, hash: number): Promise<string | undefined> {
    if (name > this.ref.top[0]) return undefined;
    const indexRef = blockFor(await this.#top.get(0, () => this.#readTop()), name);
    const index = indexRef && (await this.#indexes.get(indexRef[1], () => this.#readIndex(indexRef)));
    const dataRef = index && mayHold(index.filter, hash) ? blockFor(index.blocks, name) : undefined;
    return dataRef && (await this.#data.get(dataRef[1], async () => splitItems(await this.#read(dataRef)))).get(name);
  }

  /** Its items in order, a block at a time. With `onLost`, damage is reported there and passed over. */
  async *scan(onLost?: (range: LostRange) => void): AsyncGenerator<Map<string, string>> {
    let after = "";
    const orLost = <T>([last]: BlockRef, reading: Promise<T>): Promise<T | undefined> =>
      reading.catch((error: UntornError) => {
        if (!onLost || error.code !== "CORRUPT") throw error;
        onLost({ after, last, error });
        return undefined;
      });
    for (const indexRef of (await orLost(this.ref.top, this.#readTop())) ?? []) {
      for (const dataRef of (await orLost(indexRef, this.#readIndex(indexRef)))?.blocks ?? []) {
        const text = await orLost(dataRef, this.#read(dataRef));
        if (text !== undefined) yield splitItems(text);
        after = dataRef[0];
      }
      after = indexRef[0];
    }
  }

  async #readTop(): Promise<BlockRef[]> {
    return JSON.parse(await this.#read(this.ref.top));
  }

  async #readIndex(ref: BlockRef): Promise<Index> {
    const { blocks, filter }: IndexBlock = JSON.parse(await this.#read(ref));
    return { blocks, filter: Buffer.from(filter, "base64") };
  }

  async #read([, offset, length]: BlockRef): Promise<string> {
    const handle = await unless(this.#root.disk.open(this.path, "read"), "ENOENT");
    const reading = handle && closing(handle, () => readAt(handle, offset, length));
    const bytes = reading && (await unlessRemoved(this.#root.disk, this.path, reading));
    if (!bytes) throw corruptState(this.path, "is missing");
    const text = decodeBlock(bytes);
    if (text === undefined) throw corruptState(this.path, `is damaged at byte ${offset}`);
    return text;
  }
}
