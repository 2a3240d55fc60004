import { setTimeout as delay } from "node:timers/promises";
import { yieldToEventLoop } from "@untorn/async";
import { diskError, errnoOf, type Handle, type Stat, unless } from "@untorn/disk";
import { fileError, type VersionInfo } from "@untorn/protocol";
import { notAFile } from "../errors.ts";
import type { HistoryLimits } from "../options.ts";
import type { Root } from "../root.ts";
import { etagOfContent, type Fingerprint, tailAt } from "../state/file-state.ts";
import { type PastVersion, versionsIn } from "../state/history.ts";
import { encodeCursor } from "./cursor.ts";
import { Identifier } from "./identify.ts";
import type { StateSource } from "./state-source.ts";

/** A name that is missing for longer was left so by an owner that is paused or dead, and a successor must finish. */
const REPLACING = { lookMs: 5, mostMs: 250 };
/** A read begins again this often if another host has removed the generation that it had open. */
export const MOST_STALE_HANDLES = 20;

/** One whole version: bytes 0 up to `info.size` of `handle`. untorn never changes them, whatever is written meanwhile. */
export interface OpenVersion {
  readonly info: VersionInfo;
  readonly generation: string;
  /** Of the generation, if the version is the current one. */
  readonly ordinal?: number;
  readonly handle: Handle;
  /** For the mode and owner. Its size may be more than the version's. */
  readonly stat: Stat;
  /** A commit is changing the file. No event on the file itself need follow when that becomes visible. */
  readonly isChanging: boolean;
  close(): Promise<void>;
}

/** How a reader gets a file that a crash has left behind the journal put right. */
export interface Repairs {
  /** Resolves once the file can be trusted to match the state. Undefined if there is nothing to wait for. */
  cleared(path: string): Promise<void> | undefined;
  /** Has an owner finish the file's pending entry. */
  finish(path: string): Promise<void>;
}

type Shown = Pick<Fingerprint, "generation" | "size" | "tail" | "modifiedAt" | "outside">;

function opened(path: string, version: number, content: Shown, handle: Handle, stat: Stat, isChanging = false) {
  const { generation, size, tail, modifiedAt } = content;
  const cursor = encodeCursor({ generation, offset: size, tail });
  const info = { path, version, etag: etagOfContent(content, version), size, cursor, modifiedAt };
  return { info, generation, handle, stat, isChanging, close: () => handle.close() } satisfies OpenVersion;
}

/** Finds committed versions. It takes no turn and writes nothing, so it neither waits for a writer nor delays one. */
export class Versions {
  readonly state: StateSource;
  readonly #root: Root;
  readonly #limits: HistoryLimits;
  readonly #repairs: Repairs;
  readonly #identifier: Identifier;

  constructor(root: Root, state: StateSource, limits: HistoryLimits, repairs: Repairs) {
    this.state = state;
    this.#root = root;
    this.#limits = limits;
    this.#repairs = repairs;
    this.#identifier = new Identifier(root, state);
  }

  /** Undefined if the file does not exist. With `version`, rejects with `VERSION_GONE` unless that can be read. */
  async open(path: string, options: { version?: number } = {}): Promise<OpenVersion | undefined> {
    const real = await this.#root.resolve(path);
    try {
      const current = await this.#openCurrent(real);
      const { version } = options;
      if (version === undefined || version === current?.info.version) return current;
      return await this.#openPast(real, version, current);
    } catch (error) {
      throw diskError(real, error);
    }
  }

  /** A replaced generation, while the history keeps it. */
  async openGeneration(path: string, generation: string): Promise<{ handle: Handle; size: number } | undefined> {
    const real = await this.#root.resolve(path);
    const handle = await this.#openRetired(real, generation);
    try {
      return handle && { handle, size: (await handle.stat()).size };
    } catch (error) {
      await handle?.close();
      throw diskError(real, error);
    }
  }

  /** The versions before `current` that can still be read, newest first. */
  async past(path: string, current: Pick<OpenVersion, "info" | "generation"> | undefined): Promise<PastVersion[]> {
    const { history, file, pathOf } = await this.state.history(path);
    const readable = new Set([current?.generation]);
    // A generation may have run out since the file's last write, or a power cut may have taken it.
    for (const each of history.retired) if (await this.#root.disk.stat(pathOf(each))) readable.add(each.generation);
    const newest = current?.info.version ?? file.version + (file.content ? 1 : 0);
    const isWanted = ({ version, generation }: PastVersion): boolean =>
      version < newest && version > newest - this.#limits.versions && readable.has(generation);
    return versionsIn(history).filter(isWanted).reverse();
  }

  async #openCurrent(path: string): Promise<OpenVersion | undefined> {
    await this.#repairs.cleared(path);
    for (let waitedMs = 0, staleHandles = 0; ; ) {
      await yieldToEventLoop();
      // The file first: while it is open its inode number is not reused, so a state that names the number names it.
      const handle = await this.#openLive(path);
      let version: OpenVersion | undefined;
      try {
        const found = await this.#identifier.identify(path, handle);
        if (found.kind === "absent") return undefined;
        waitedMs = found.kind === "replacing" ? waitedMs + REPLACING.lookMs : 0;
        if (found.kind === "behind" || waitedMs > REPLACING.mostMs) await this.#repairs.finish(path);
        else if (found.kind === "replacing") await delay(REPLACING.lookMs);
        if (found.kind !== "version" || !handle) continue;
        const { ordinal, content, stat, isChanging } = found;
        version = { ...opened(path, found.version, content, handle, stat, isChanging), ordinal };
        return version;
      } catch (error) {
        if (errnoOf(error) !== "ESTALE" || ++staleHandles === MOST_STALE_HANDLES) throw error;
      } finally {
        if (!version) await handle?.close();
      }
    }
  }

  async #openLive(path: string): Promise<Handle | undefined> {
    try {
      return await unless(this.#root.disk.open(this.#root.absolute(path), "read"), "ENOENT", "ENOTDIR");
    } catch (error) {
      throw errnoOf(error) === "ENXIO" ? notAFile(path, "other") : error;
    }
  }

  async #openRetired(path: string, generation: string): Promise<Handle | undefined> {
    const { history, pathOf } = await this.state.history(path);
    const retired = history.retired.find((each) => each.generation === generation);
    return retired && unless(this.#root.disk.open(pathOf(retired), "read"), "ENOENT");
  }

  /** Takes over `current`, and closes it unless its generation holds the version. */
  async #openPast(path: string, version: number, current: OpenVersion | undefined): Promise<OpenVersion> {
    let handle = current?.handle;
    try {
      const past = (await this.past(path, current)).find((each) => each.version === version);
      if (past && past.generation !== current?.generation) {
        await handle?.close();
        handle = await this.#openRetired(path, past.generation);
      }
      const stat = await handle?.stat();
      if (past && handle && stat && stat.size >= past.size) {
        return opened(path, version, { ...past, tail: await tailAt(handle, past.size) }, handle, stat);
      }
      const ahead = current && version > current.info.version;
      const problem = ahead ? `does not exist yet; the newest is ${current.info.version}` : "is not retained";
      throw fileError(
        "VERSION_GONE",
        path,
        `version ${version} ${problem}. List the file's versions to see which are.`,
      );
    } catch (error) {
      await handle?.close();
      throw error;
    }
  }
}
