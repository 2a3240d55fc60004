import type { Turn, Turns } from "@untorn/fence";

const POLL_MS = 20;

export interface Contender {
  /** Paused or dead: it keeps nobody waiting, as if its lock had gone stale. */
  readonly silent: boolean;
  readonly dead: boolean;
}

interface Claim {
  readonly id: string;
  readonly folder: string;
  readonly contender: Contender;
  readonly changed: () => void;
  held: boolean;
}

/**
 * The turns of one simulated machine. A process whose turn is taken while it is paused is never told, so only the
 * fence stands between it and its successor.
 */
export class TurnTable {
  static #lastId = 0;
  #claims: Claim[] = [];

  turnsOf(contender: Contender): Turns {
    return {
      take: (folder, changed, stillWanted) => {
        return this.#take({ id: `turn-${++TurnTable.#lastId}`, folder, contender, changed, held: false }, stillWanted);
      },
      isFree: async (folder) => this.#line(folder).length === 0,
      isHeld: (id) => this.#claims.some((claim) => claim.id === id && claim.held && !claim.contender.dead),
    };
  }

  async #take(claim: Claim, stillWanted: () => boolean): Promise<Turn | undefined> {
    const leave = async (): Promise<undefined> => {
      this.#claims = this.#claims.filter((other) => other !== claim);
    };
    for (const other of this.#line(claim.folder)) if (other.held) other.changed();
    this.#claims.push(claim);
    while (this.#line(claim.folder)[0] !== claim) {
      if (claim.contender.dead) return new Promise(() => {});
      if (!stillWanted()) return leave();
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
    claim.held = true;
    return {
      id: claim.id,
      isWanted: async () => this.#line(claim.folder).some((other) => !other.held),
      release: leave,
    };
  }

  #line(folder: string): Claim[] {
    return this.#claims.filter((claim) => claim.folder === folder && !claim.contender.silent);
  }
}
