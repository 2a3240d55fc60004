import type { PrivateFiles } from "@untorn/disk";
import type { Turn, Turns } from "@untorn/fence";
import { randomId } from "@untorn/protocol";
import type { Actor } from "./actor.ts";
import { sleep } from "./clock.ts";

const POLL_MS = 20;

interface Claim {
  readonly name: string;
  readonly folder: string;
  readonly actor: Actor;
  readonly changed: () => void;
  held: boolean;
}

/**
 * The turns of one simulated machine. A silent process keeps nobody waiting, as if its lock had gone stale. One whose
 * turn is taken is never told, so only the fence stands between it and its successor.
 */
export class TurnTable {
  #claims: Claim[] = [];
  /** Who took each turn that there has been. */
  readonly #takers = new Map<string, Actor>();

  turnsOf(actor: Actor, files: PrivateFiles): Turns {
    return {
      take: async (folder, changed, stillWanted, name = randomId()) => {
        // Real turns make it for their tickets, and the store counts on that.
        await files.makeFolder(folder);
        return this.#take({ name, folder, actor, changed, held: false }, stillWanted);
      },
      holder: async (folder) => this.#claims.find((claim) => claim.folder === folder && claim.held)?.name,
      evict: async (_, name) => this.#drop((claim) => claim.name === name && claim.held),
      isFree: async (folder) => this.#line(folder).length === 0,
      // As with real turns, all that is known of another process is whether it runs.
      isHeld: (id) => {
        const taker = this.#takers.get(id);
        return taker === actor ? this.#claims.some(({ name }) => name === id) : taker?.dead === false;
      },
    };
  }

  async #take(claim: Claim, stillWanted: () => boolean | Promise<boolean>): Promise<Turn | undefined> {
    const { name, folder, actor } = claim;
    const leave = async (): Promise<undefined> => void this.#drop((other) => other === claim);
    for (const other of this.#line(folder)) if (other.held) other.changed();
    this.#claims.push(claim);
    for (; ; await sleep(POLL_MS)) {
      if (!(await stillWanted())) return leave();
      if (this.#line(folder)[0] === claim) break;
    }
    this.#drop((other) => other.folder === folder && other.held);
    claim.held = true;
    this.#takers.set(name, actor);
    return { id: name, isWanted: async () => this.#line(folder).some((other) => !other.held), release: leave };
  }

  #drop(isOver: (claim: Claim) => boolean): void {
    this.#claims = this.#claims.filter((claim) => !isOver(claim));
  }

  #line(folder: string): Claim[] {
    return this.#claims.filter((claim) => claim.folder === folder && !claim.actor.silent);
  }
}
