import { yieldToEventLoop } from "@untorn/async";
import { diskError, errnoOf, type Handle, type Stat, unless } from "@untorn/disk";
import { fileError, isId, type UntornError, type VersionInfo } from "@untorn/protocol";
import type { HistoryLimits } from "../options.ts";
import { hashOf, type Root } from "../root.ts";
import {
  etagOfContent,
  type FileState,
  type Fingerprint,
  isUnchanged,
  neverWritten,
  stateOnDisk,
  tailAt,
} from "../state/file-state.ts";
import { type Head, readHead } from "../state/head.ts";
import { generationName, type PastVersion, pastVersions } from "../state/history.ts";
import { readJournal } from "../state/journal-reader.ts";
import { encodeCursor } from "./cursor.ts";

/** One whole version: bytes 0 up to `info.size` of `handle`. untorn never changes them, whatever is written meanwhile. */
export interface OpenVersion {
  readonly info: VersionInfo;
  readonly generation: string;
  readonly handle: Handle;
  /** For the mode and owner. Its size may be more than the version's. */
  readonly stat: Stat;
  close(): Promise<void>;
}

export function notAFile(path: string, kind: Stat["kind"]): UntornError {
  return kind === "folder"
    ? fileError("INVALID_PATH", path, "it is a folder. Give the path of a file.")
    : fileError("UNSUPPORTED_FILE", path, "it is a pipe, a socket or a device. Give the path of a plain file.");
}

type Known = Pick<Head, "serial" | "turn" | "phase" | "shown">;
type Shown = Pick<Fingerprint, "generation" | "size" | "tail" | "modifiedAt" | "outside">;

const unknown: Known = { serial: -1, turn: "", phase: "rest", shown: [neverWritten] };

function opened(path: string, version: number, content: Shown, handle: Handle, stat: Stat): OpenVersion {
  const { generation, size, tail, modifiedAt } = content;
  const cursor = encodeCursor({ generation, offset: size, tail });
  const info = { path, version, etag: etagOfContent(content, version), size, cursor, modifiedAt };
  return { info, generation, handle, stat, close: () => handle.close() };
}

function holds({ content }: FileState, stat: Stat): boolean {
  return content?.inode === String(stat.inode) && content.size <= stat.size;
}

/** Finds committed versions. It takes no turn and writes nothing, so it neither waits for a writer nor delays one. */
export class Versions {
  readonly #root: Root;
  readonly #limits: HistoryLimits;
  readonly #recovered: (hash: string) => Promise<void> | undefined;

  /** `recovered` resolves once the file with that hash can be trusted to match its head. */
  constructor(root: Root, limits: HistoryLimits, recovered: (hash: string) => Promise<void> | undefined) {
    this.#root = root;
    this.#limits = limits;
    this.#recovered = recovered;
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
    const handle = isId(generation) ? await this.#openRetired(real, generation) : undefined;
    try {
      return handle && { handle, size: (await handle.stat()).size };
    } catch (error) {
      await handle?.close();
      throw diskError(real, error);
    }
  }

  /** The versions before `current` that can still be read, newest first. */
  async past(path: string, current: Pick<OpenVersion, "info" | "generation"> | undefined): Promise<PastVersion[]> {
    const { versions } = this.#limits;
    const journal = await readJournal(this.#root.disk, this.#root.stateOf(path), path, versions);
    if (!journal) return [];
    const { history, file } = journal.ledger;
    // The journal may be ahead of the file, with a commit that is not durable yet.
    const newest = current?.info.version ?? file.version + (file.content ? 1 : 0);
    return pastVersions(history, current?.generation).filter(
      ({ version }) => version < newest && version > newest - versions,
    );
  }

  async #openCurrent(path: string): Promise<OpenVersion | undefined> {
    const hash = hashOf(path);
    await this.#recovered(hash);
    for (;;) {
      await yieldToEventLoop();
      // The file first: while it is open its inode number is not reused, so a head that names the number names it.
      const handle = await this.#openLive(path);
      if (!handle) return undefined;
      let version: OpenVersion | undefined;
      try {
        version = await this.#identify(path, this.#root.stateByHash(hash), handle);
        if (version) return version;
      } finally {
        if (!version) await handle.close();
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

  /** Which version an open file is. Undefined if a writer got in between, and it must be opened again. */
  async #identify(path: string, folder: string, handle: Handle): Promise<OpenVersion | undefined> {
    const head = await this.#known(path, folder);
    const stat = await handle.stat();
    if (stat.kind !== "file") throw notAFile(path, stat.kind);
    const show = ({ version, content }: FileState) => content && opened(path, version, content, handle, stat);

    const last = head.shown.at(-1) ?? neverWritten;
    if (head.phase === "busy" || head.phase === "recovering") {
      const match = head.shown.find((state) => holds(state, stat));
      if (match) return show(match);
    } else if (last.content && isUnchanged(last.content, stat)) return show(last);

    const found = await stateOnDisk(last, handle, stat);
    const named = await this.#root.disk.stat(this.#root.absolute(path));
    const again = await this.#known(path, folder);
    // An owner changes the head before it touches the file. So under an unchanged head, another program did this.
    if (JSON.stringify(again) === JSON.stringify(head)) return named?.inode === stat.inode ? show(found) : undefined;
    // An owner has extended the generation, and checked before it did that these bytes were still there.
    const later = again.shown.at(-1) ?? neverWritten;
    const extended = again.phase === "busy" || later.version > last.version;
    return extended && holds(last, stat) && later.content?.generation === last.content?.generation
      ? show(last)
      : undefined;
  }

  async #known(path: string, folder: string): Promise<Known> {
    const head = await readHead(this.#root.disk, folder);
    if (head === "none") return unknown;
    if (head !== "damaged") return head;
    const journal = await readJournal(this.#root.disk, folder, path, 1);
    if (!journal) return unknown;
    const { ledger, unsynced } = journal;
    // The last record may not be durable, so it is shown only if the file has it, as it then must be.
    const shown = [ledger.file, ...unsynced.slice(-1).map((each) => each.before)];
    return { serial: ledger.serial, turn: "", phase: unsynced.length > 0 ? "recovering" : "rest", shown };
  }

  #openRetired(path: string, generation: string): Promise<Handle | undefined> {
    return unless(this.#root.disk.open(`${this.#root.stateOf(path)}/${generationName(generation)}`, "read"), "ENOENT");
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
