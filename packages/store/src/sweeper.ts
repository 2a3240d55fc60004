import { yieldToEventLoop } from "@untorn/async";
import { namesIn, unless } from "@untorn/disk";
import type { Settings } from "./options.ts";
import type { Root } from "./root.ts";
import { type Head, readHead } from "./state/head.ts";
import { readJournal } from "./state/journal-reader.ts";
import type { Committer } from "./write/committer.ts";
import { keepReserve } from "./write/reserve.ts";

const SWEEP_MS = 2000;
const HOUR_MS = 3_600_000;
/** A spooled body that no write has used in this time was left by a process that died. */
const SPOOL_MS = 24 * HOUR_MS;
/** A file that could not be put in order is left alone for this long. */
const RETRY_MS = 60_000;

/** Clears up, in the background, after processes that died and after what has run out. It keeps no process alive. */
export class Sweeper {
  readonly #root: Root;
  readonly #committer: Committer;
  readonly #tidyEveryMs: number;
  readonly #timer: NodeJS.Timeout;
  readonly #retryAt = new Map<string, number>();
  #tidyAt: number;
  #sweeping: Promise<void> | undefined;
  #isClosed = false;

  constructor(root: Root, settings: Settings, committer: Committer) {
    this.#root = root;
    this.#committer = committer;
    this.#tidyEveryMs = Math.min(settings.history.ms / 2, HOUR_MS);
    this.#tidyAt = Date.now() + Math.min(this.#tidyEveryMs, RETRY_MS);
    this.#timer = setInterval(() => {
      // A visit reports its own faults. What else can fail here, a root that may not be written, is nothing to mend.
      this.#sweeping ??= this.#sweep()
        .catch(() => {})
        .finally(() => {
          this.#sweeping = undefined;
        });
    }, SWEEP_MS).unref();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#timer);
    await this.#sweeping;
  }

  async #sweep(): Promise<void> {
    const { disk, dirty, states, spool } = this.#root;
    const now = Date.now();
    for (const [hash, at] of this.#retryAt) if (at <= now) this.#retryAt.delete(hash);
    for (const hash of await namesIn(disk, dirty)) {
      await this.#visitIf(hash, (head) => head?.phase !== "rest" || (head.leases?.changeAt ?? 0) <= now);
    }
    const groups = await namesIn(disk, states);
    if (groups.length > 0) await keepReserve(await this.#committer.writable());
    if (now < this.#tidyAt) return;
    this.#tidyAt = now + this.#tidyEveryMs;
    for (const name of await namesIn(disk, spool)) {
      const stat = await disk.stat(`${spool}/${name}`);
      if (stat && now - Number(stat.mtimeNs / 1_000_000n) > SPOOL_MS)
        await unless(disk.unlink(`${spool}/${name}`), "ENOENT");
    }
    for (const group of groups) {
      for (const hash of await namesIn(disk, `${states}/${group}`)) {
        await this.#visitIf(hash, (head) => (head?.tidyAt ?? Infinity) <= now);
      }
    }
  }

  async #visitIf(hash: string, isDue: (head: Head | undefined) => boolean): Promise<void> {
    if (this.#isClosed || this.#retryAt.has(hash)) return;
    await yieldToEventLoop();
    const { disk } = this.#root;
    const folder = this.#root.stateByHash(hash);
    const head = await readHead(disk, folder);
    if (!isDue(typeof head === "string" ? undefined : head)) return;
    const { turns } = await this.#committer.writable();
    if (!(await turns.isFree(folder))) return;
    try {
      const journal = await readJournal(disk, folder, folder, 1);
      if (journal) await this.#committer.visit(journal.ledger.path, () => !this.#isClosed);
    } catch {
      this.#retryAt.set(hash, Date.now() + RETRY_MS);
    }
  }
}
