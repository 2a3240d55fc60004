import { createHash } from "node:crypto";
import { randomId } from "@untorn/protocol";

export interface Loan {
  readonly id: string;
  /** An id whose batch may still be on its way is not lent again: the next user would queue behind that batch. */
  giveBack(inDoubt: boolean): void;
}

/** Two paths can be one file, through a symlink. Each has its own sequence, and so needs its own id. */
function idFor(seed: string, path: string): string {
  return createHash("sha256")
    .update(seed + path)
    .digest("hex")
    .slice(0, 20);
}

/** The store remembers every client of a file, so a file sees only as many ids as it has had lanes at one time. */
export class ClientIds {
  readonly #own = randomId();
  readonly #seeds: string[] = [];
  readonly #desks = new Map<string, { count: number; free: number[] }>();

  /** The id of the calls that keep their order. */
  own(path: string): string {
    return idFor(this.#own, path);
  }

  borrow(path: string): Loan {
    const desk = this.#desks.get(path) ?? { count: 0, free: [] };
    this.#desks.set(path, desk);
    const place = desk.free.pop() ?? desk.count++;
    this.#seeds[place] ??= randomId();
    return {
      id: idFor(this.#seeds[place], path),
      giveBack: (inDoubt) => {
        if (inDoubt) this.#seeds[place] = randomId();
        if (desk.free.push(place) === desk.count) this.#desks.delete(path);
      },
    };
  }
}
