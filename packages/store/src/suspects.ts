import { setTimeout } from "node:timers/promises";
import { diskError, unless } from "@untorn/disk";
import { hasCode } from "@untorn/protocol";
import type { Settings } from "./options.ts";
import type { Root } from "./root.ts";
import { type Head, homeOf, readHead } from "./state/head.ts";
import { readJournal } from "./state/journal-reader.ts";
import type { Committer } from "./write/committer.ts";

const AT_ONCE = 16;
const POLL_MS = 10;
/** A process that may not write cannot recover a file, but a live owner will show itself within this time. */
const READ_ONLY_WAIT_MS = 1000;

/**
 * The files that were dirty when the root was opened. A power cut may have left any of them behind its journal, so
 * none is read until it has been recovered, or has proved to have a live owner.
 */
export class Suspects {
  readonly #root: Root;
  readonly #settings: Settings;
  readonly #committer: Committer;
  readonly #checks = new Map<string, Promise<void> | undefined>();

  constructor(root: Root, settings: Settings, committer: Committer) {
    this.#root = root;
    this.#settings = settings;
    this.#committer = committer;
  }

  /** A file that cannot be recovered stays suspect, and fails its own reads and no others. */
  async clearAll(): Promise<void> {
    // Not `namesIn`: a listing that fails must not pass for a root with nothing to recover.
    const hashes = ((await unless(this.#root.disk.list(this.#root.dirty), "ENOENT")) ?? []).map((entry) => entry.name);
    for (const hash of hashes) this.#checks.set(hash, undefined);
    const clearNext = async (): Promise<void> => {
      for (let hash = hashes.pop(); hash !== undefined; hash = hashes.pop()) {
        const folder = this.#root.stateByHash(hash);
        await this.cleared(hash)?.catch((cause: unknown) => {
          const error = diskError(folder, cause);
          this.#settings.emit({ kind: "fault", path: error.path ?? folder, error });
        });
      }
    };
    await Promise.all(Array.from({ length: AT_ONCE }, clearNext));
  }

  /** Undefined if there is nothing to wait for. */
  readonly cleared = (hash: string): Promise<void> | undefined => {
    if (!this.#checks.has(hash)) return undefined;
    const check =
      this.#checks.get(hash) ??
      this.#check(this.#root.stateByHash(hash)).then(
        () => void this.#checks.delete(hash),
        (error: unknown) => {
          this.#checks.set(hash, undefined);
          throw error;
        },
      );
    this.#checks.set(hash, check);
    return check;
  };

  async #soundHead(folder: string): Promise<Head | undefined> {
    const head = await readHead(this.#root.disk, folder);
    return typeof head === "string" || head.phase === "recovering" ? undefined : head;
  }

  async #check(folder: string): Promise<void> {
    const head = await this.#soundHead(folder);
    // No process outlives a power cut.
    if (head && this.#committer.isHeld(head.turn) && head.home === (await homeOf(this.#root.disk, folder))) return;
    const journal = await readJournal(this.#root.disk, folder, folder, 1);
    if (!journal || (head?.serial === journal.ledger.serial && journal.unsynced.length === 0)) return;

    let isSound = false;
    let failure: { error: unknown; giveUpAt: number } | undefined;
    const visit = this.#committer
      .visit(journal.ledger.path, () => !isSound)
      .then(
        () => {
          isSound = true;
        },
        (error: unknown) => {
          failure = { error, giveUpAt: Date.now() + (hasCode(error, "PERMISSION_DENIED") ? READ_ONLY_WAIT_MS : 0) };
        },
      );
    // An owner on another host shows that it is alive by publishing, long before it would give up its turn.
    while (!isSound) {
      if (failure && Date.now() >= failure.giveUpAt) throw failure.error;
      await Promise.race([setTimeout(POLL_MS), ...(failure ? [] : [visit])]);
      const now = await this.#soundHead(folder);
      isSound ||= now !== undefined && (now.turn !== head?.turn || now.serial !== head.serial);
    }
  }
}
