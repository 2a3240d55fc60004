import { inParallel } from "@untorn/async";
import { unless } from "@untorn/disk";
import type { Root } from "../root.ts";
import { retiredName } from "../state/history.ts";

type Link = Parameters<typeof retiredName>[0];

const REMOVED_AT_ONCE = 16;

/** The replaced generations of all files. One that a power cut takes, or brings back, is only missed or swept up. */
export class HistoryFolder {
  readonly #root: Root;
  #dropped: Link[] = [];
  #dropping: Promise<void> | undefined;
  #hasChanged = false;

  constructor(root: Root) {
    this.#root = root;
  }

  /** Takes a link out of the staging folder. */
  async keep(link: string, retired: Link): Promise<void> {
    const root = this.#root;
    this.#hasChanged = true;
    await root.inFolder(root.history, () => root.disk.rename(link, this.#pathOf(retired), true));
  }

  /** Needs no fence: no name here is used twice, and none that a commit has dropped is needed again. */
  async remove(retired: Link): Promise<void> {
    this.#hasChanged = true;
    await unless(this.#root.disk.unlink(this.#pathOf(retired), true), "ENOENT");
  }

  /** As `remove`, but nobody waits while the blocks are freed. */
  drop(retired: readonly Link[]): void {
    if (retired.length === 0) return;
    // A removal that has yet to begin will take these too.
    if (this.#dropped.push(...retired) > retired.length) return;
    this.#dropping = this.#dropping?.then(this.#removeDropped) ?? this.#removeDropped();
  }

  /** Resolves when all that was dropped before this call is gone. */
  async settle(): Promise<void> {
    await this.#dropping;
  }

  async sync(): Promise<void> {
    await this.settle();
    if (!this.#hasChanged) return;
    this.#hasChanged = false;
    await unless(this.#root.disk.syncFolder(this.#root.history), "ENOENT");
  }

  /** One turn of a busy event loop drops many links, so removing one a turn would fall ever further behind. */
  readonly #removeDropped = (): Promise<void> =>
    inParallel(this.#dropped.splice(0), REMOVED_AT_ONCE, (retired) => this.remove(retired).catch(() => {}));

  #pathOf(retired: Link): string {
    return `${this.#root.history}/${retiredName(retired)}`;
  }
}
