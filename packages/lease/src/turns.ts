import { join } from "node:path";
import { Bell, type Disk, errnoOf, namesIn, type PrivateFiles, succeeds, unless } from "@untorn/disk";
import { randomId } from "@untorn/protocol";
import { isAhead, type Lock, lockfiles, type TryLock } from "./lockfile.ts";
import { livenessOf, thisProcess } from "./process-id.ts";

/** Whose turn it is to own a file. It decides how fast work moves, never whether it is safe. */
export interface Turn {
  /** Names this turn to `Turns.isHeld`. */
  readonly id: string;
  /** Another process waits for the turn, or has taken it. */
  isWanted(): Promise<boolean>;
  release(): Promise<void>;
}

export interface Turns {
  /** Waits in line. `changed` is called when `isWanted` may have become true. Undefined once `stillWanted` is false. */
  take(folder: string, changed: () => void, stillWanted: () => boolean): Promise<Turn | undefined>;
  /** Nobody holds the turn or waits for it, as far as can be seen. */
  isFree(folder: string): Promise<boolean>;
  /** True only if the process that took this turn is certainly still running. */
  isHeld(id: string): boolean;
}

const POLL_MS = 20;
const TICKET_TOUCH_MS = 200;
/** A waiter that has not touched its ticket for this long is passed over. It gets its place back if it wakes. */
const TICKET_STALE_MS = 1000;

/** Turns that this process holds. Its own pid proves nothing about an id that it has since given up. */
const heldHere = new Set<string>();

/** A ticket is `wait-` or `hold-`, then a turn's id: arrival time, nonce and process, so that ids sort by arrival. */
function processOf(ticket: string): string {
  return ticket.slice(ticket.lastIndexOf("-") + 1);
}

/** True only if that turn was certainly taken on this machine, and since it last started. */
export function isOfThisBoot(id: string): boolean {
  return processOf(id).split(".")[0] === thisProcess().split(".")[0];
}

/** proper-lockfile has no line of waiters, so each takes a ticket beside the lock and only the first one tries. */
export class LockfileTurns implements Turns {
  readonly #files: PrivateFiles;
  readonly #disk: Disk;
  readonly #staleMs: number;
  readonly #tryLock: TryLock;

  constructor(files: PrivateFiles, staleMs: number) {
    this.#files = files;
    this.#disk = files.disk;
    this.#staleMs = staleMs;
    this.#tryLock = lockfiles(files, staleMs);
  }

  async take(parent: string, changed: () => void, stillWanted: () => boolean): Promise<Turn | undefined> {
    const folder = join(parent, "turn");
    const id = `${String(Date.now()).padStart(15, "0")}-${randomId()}-${thisProcess()}`;
    const ticket = join(folder, `wait-${id}`);
    const bell = new Bell();
    let notify = bell.ring;
    await this.#placeTicket(folder, ticket);
    const stopWatching = this.#disk.watch(folder, () => notify());
    const leave = async (name: string): Promise<void> => {
      stopWatching();
      await unless(this.#disk.unlink(name), "ENOENT");
      await unless(this.#disk.removeFolder(folder), "ENOTEMPTY", "EEXIST", "ENOENT");
    };

    let lock: Lock | undefined;
    try {
      for (let touchedAt = Date.now(); stillWanted(); await bell.sleep(POLL_MS)) {
        if (Date.now() - touchedAt > TICKET_TOUCH_MS) {
          touchedAt = Date.now();
          if (!(await succeeds(this.#disk.setModified(ticket, touchedAt), "ENOENT"))) {
            await this.#placeTicket(folder, ticket);
          }
        }
        if (await this.#isFirst(folder, `wait-${id}`)) lock = await this.#tryLock(join(folder, "lock"), changed);
        if (lock) break;
      }
      if (!lock) return void (await leave(ticket));
      for (const name of await namesIn(this.#disk, folder)) {
        const path = join(folder, name);
        // A ticket from the future is last in line, where nobody else would clear it away.
        const isLeft = name > `wait-${id}` && isAhead(await this.#disk.stat(path), this.#staleMs);
        if (isLeft || name.startsWith("hold-")) await unless(this.#disk.unlink(path), "ENOENT");
      }
      await unless(this.#disk.rename(ticket, join(folder, `hold-${id}`)), "ENOENT");
    } catch (error) {
      await Promise.allSettled([lock?.release(), leave(ticket)]);
      throw error;
    }

    const held = lock;
    notify = changed;
    heldHere.add(id);
    return {
      id,
      isWanted: async () => held.lost || (await namesIn(this.#disk, folder)).some((name) => name.startsWith("wait-")),
      release: async () => {
        heldHere.delete(id);
        try {
          // A holder that wakes from a pause would otherwise remove its successor's lock, and let a third one in.
          const names = await namesIn(this.#disk, folder).catch((): string[] => []);
          const succeeded = names.some((name) => name.startsWith("hold-") && name !== `hold-${id}`);
          await (succeeded ? held.forget() : held.release());
        } finally {
          await leave(join(folder, `hold-${id}`));
        }
      },
    };
  }

  async isFree(parent: string): Promise<boolean> {
    const folder = join(parent, "turn");
    if (!(await this.#isFirst(folder, "wait-~"))) return false;
    const lock = join(folder, "lock");
    return (await this.#isOlder(lock, this.#staleMs)) || isAhead(await this.#disk.stat(lock), this.#staleMs);
  }

  isHeld(id: string): boolean {
    return processOf(id) === thisProcess() ? heldHere.has(id) : livenessOf(processOf(id)) === "alive";
  }

  async #placeTicket(folder: string, ticket: string): Promise<void> {
    // The last to leave removes the folder, perhaps between these two steps.
    for (let tries = 1; ; tries++) {
      try {
        await this.#files.makeFolders(folder, 2);
        await this.#files.mark(ticket);
        return;
      } catch (error) {
        if (errnoOf(error) !== "ENOENT" || tries === 20) throw error;
      }
    }
  }

  /** Clears away what dead and silent processes left ahead of `ticket`, and says whether anyone else is there. */
  async #isFirst(folder: string, ticket: string): Promise<boolean> {
    for (const name of (await namesIn(this.#disk, folder)).sort()) {
      if (name === "lock" || name >= ticket) continue;
      const path = join(folder, name);
      const dead = livenessOf(processOf(name)) === "dead";
      if (name.startsWith("hold-")) {
        // Only the one who removes the ticket removes the lock, which by then may be a successor's otherwise.
        if (dead && (await succeeds(this.#disk.unlink(path), "ENOENT"))) {
          await unless(this.#disk.removeFolder(join(folder, "lock")), "ENOENT");
        }
      } else if (dead || (await this.#isOlder(path, TICKET_STALE_MS))) await unless(this.#disk.unlink(path), "ENOENT");
      else return false;
    }
    return true;
  }

  async #isOlder(path: string, ms: number): Promise<boolean> {
    const stat = await this.#disk.stat(path);
    return stat === undefined || Date.now() - Number(stat.mtimeNs / 1_000_000n) > ms;
  }
}
