import { processLimit } from "@untorn/disk";

/** An owner keeps three descriptors open and up to five more while it syncs. The process keeps the other half. */
const DESCRIPTORS_A_SLOT = 16;
const MOST_SLOTS = 1024;
const SLOTS_IF_UNKNOWN = 128;

function slotCount(): number {
  const limit = processLimit("open files");
  return limit ? Math.min(Math.ceil(limit / DESCRIPTORS_A_SLOT), MOST_SLOTS) : SLOTS_IF_UNKNOWN;
}

/** Bounds how many files a store owns at once, and so its descriptors. */
export class Slots {
  #count: number | undefined;
  #taken = 0;
  readonly #holders = new Set<() => void>();
  readonly #waiting = new Set<() => void>();

  /** A holder should give its slot up. */
  get isWanted(): boolean {
    return this.#waiting.size > 0;
  }

  /** Waits in line. `changed` is called when `isWanted` has become true. Gives the function that frees the slot. */
  async take(changed: () => void): Promise<() => void> {
    this.#count ??= slotCount();
    if (this.#taken < this.#count) this.#taken++;
    else {
      await new Promise<void>((resolve) => {
        this.#waiting.add(resolve);
        if (this.#waiting.size === 1) for (const holder of this.#holders) holder();
      });
    }
    this.#holders.add(changed);
    return () => {
      this.#holders.delete(changed);
      const [next] = this.#waiting;
      if (next) {
        this.#waiting.delete(next);
        next();
      } else this.#taken--;
    };
  }
}
