import { hasCode, type UntornError } from "@untorn/protocol";
import { Format1State } from "../format-1/state.ts";
import type { JournalState, KnownFile } from "../journal/journal-state.ts";
import { JournalReader } from "../journal/reader.ts";
import type { Root } from "../root.ts";
import { retiredName } from "../state/history.ts";
import { applyEntry } from "../state/row.ts";
import type { FileHistory, FileView, LeasedFile, StateSource } from "./state-source.ts";

/** What a root's state says of its files, for readers. Each answer holds all that was committed before it was asked for. */
export class RootState implements StateSource {
  readonly #root: Root;
  readonly #reader: JournalReader;
  /** It also answers for a root that has no state at all. */
  readonly #format1: Format1State;

  constructor(root: Root) {
    this.#root = root;
    this.#reader = new JournalReader(root);
    this.#format1 = new Format1State(root, async () => ((await this.journal()) ? this : undefined));
  }

  /** Undefined if the root has no journal. */
  journal(): Promise<JournalState | undefined> {
    return this.#reader.read();
  }

  async view(path: string): Promise<FileView> {
    const found = await this.#file(path);
    if (!found) return this.#format1.view(path);
    const [{ isRecovering, damage, header }, { row, pending }] = found;
    const { generations } = row.history;
    return {
      ordinals: [generations, generations + (pending?.skipped ?? 0) + 1],
      file: row.file,
      next: pending?.effect && (pending.file ?? row.file),
      isRecovering,
      isBehind: pending?.carried === "behind",
      damage: damage && { error: damage, soundUntil: header.checkpoint.time },
    };
  }

  async history(path: string): Promise<FileHistory> {
    const found = await this.#file(path);
    if (!found) return this.#format1.history(path);
    const [, { row, pending }] = found;
    // A new generation can be seen before its entry is marked as applied, and its follower needs the one before.
    const { history, file } = pending ? applyEntry(row, pending) : row;
    return { history, file, pathOf: (retired) => `${this.#root.history}/${retiredName(retired)}` };
  }

  async leases(path?: string): Promise<LeasedFile[]> {
    const leased = await this.#withJournal(async (state) => {
      const found: LeasedFile[] = [];
      for (const each of path === undefined ? [...state.leased] : [path]) {
        const { leases, frozen } = (await state.file(each)).row;
        found.push({ path: each, leases, frozenAt: frozen?.epoch === state.header.epoch ? frozen.at : undefined });
      }
      return found;
    });
    return leased ?? this.#format1.leases(path);
  }

  #file(path: string): Promise<[JournalState, KnownFile] | undefined> {
    return this.#withJournal(async (state) => [state, await state.file(path)]);
  }

  /** A merge may remove a table while it is being read, but only after it has made a newer segment. */
  async #withJournal<T>(use: (state: JournalState) => Promise<T>): Promise<T | undefined> {
    for (let failed: { error: UntornError; segment: number } | undefined; ; ) {
      const state = await this.#reader.read();
      const segment = this.#reader.newest;
      if (failed?.segment === segment) throw failed.error;
      try {
        return state && (await use(state));
      } catch (error) {
        if (!hasCode(error, "CORRUPT")) throw error;
        failed = { error, segment };
      }
    }
  }
}
