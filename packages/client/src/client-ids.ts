import { randomId } from "@untorn/protocol";

export interface Loan {
  readonly id: string;
  /** An id whose batch may still be on its way is not lent again: the next user would queue behind that batch. */
  giveBack(inDoubt: boolean): void;
}

/** The store remembers every client of a file, so a file sees only as many ids as it has had lanes at one time. */
export class ClientIds {
  /** The id of the calls that keep their order. The store keeps a sequence for it under each spelling of a path. */
  readonly own = randomId();
  readonly #ids: string[] = [];
  readonly #desks = new Map<string, { count: number; free: number[] }>();

  borrow(path: string): Loan {
    const desk = this.#desks.get(path) ?? { count: 0, free: [] };
    this.#desks.set(path, desk);
    const place = desk.free.pop() ?? desk.count++;
    this.#ids[place] ??= randomId();
    return {
      id: this.#ids[place],
      giveBack: (inDoubt) => {
        if (inDoubt) this.#ids[place] = randomId();
        if (desk.free.push(place) === desk.count) this.#desks.delete(path);
      },
    };
  }
}
