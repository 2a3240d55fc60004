import { CHUNK_BYTES, readAt } from "@untorn/disk";
import type { LiveFile } from "../files/live-file.ts";
import type { OpenFile } from "../files/open-file.ts";
import { agreeing } from "../files/pieces.ts";
import type { Root } from "../root/root.ts";
import { checksumOf, type Fingerprint, tailAt } from "../state/file-state.ts";
import { finalOf, openTail, supersededIn, type Tail, type UnsyncedFile } from "./unsynced.ts";

/** Judged by the last bytes of that content alone. */
export async function beginsWith(
  open: OpenFile | undefined,
  old: Pick<Fingerprint, "size" | "tail">,
): Promise<boolean> {
  return open !== undefined && open.stat.size >= old.size && (await tailAt(open.handle, old.size)) === old.tail;
}

/** One file as recovery found it, held against the bytes that the journal has for it. */
export class FoundFile {
  readonly file: UnsyncedFile;
  readonly open: OpenFile | undefined;
  readonly tail: Tail | undefined;
  /** Something other than a plain file has its name. */
  readonly isObstructed: boolean;
  #agreement: Promise<{ exact: number; withHoles: number }> | undefined;

  constructor(file: UnsyncedFile, open: OpenFile | undefined, tail: Tail | undefined, isObstructed: boolean) {
    this.isObstructed = isObstructed;
    this.file = file;
    this.open = open;
    this.tail = tail;
  }

  get isJournalsInode(): boolean {
    return String(this.open?.stat.inode) === finalOf(this.file).content?.inode;
  }

  /** Up to which offset the file has the tail's bytes: exactly, and with zeros in the place of some, as a power cut leaves. */
  agreement(): Promise<{ exact: number; withHoles: number }> {
    this.#agreement ??= this.#compare();
    return this.#agreement;
  }

  /** How much of the tail the file has, where it belongs. With "some" it is short, or has zeros. */
  async held(): Promise<"all" | "some" | "other"> {
    const { open, tail } = this;
    if (!open || !tail) return "other";
    const [end, { exact, withHoles }] = [tail.offset + tail.bytes.size, await this.agreement()];
    if (exact === end) return "all";
    return withHoles >= Math.min(end, open.stat.size) ? "some" : "other";
  }

  /** The file is a generation that the journal goes on to replace or remove. */
  async isSuperseded(): Promise<boolean> {
    const { open } = this;
    const sized = supersededIn(this.file).filter(({ size }) => size === open?.stat.size);
    if (!open || sized.length === 0) return false;
    const tail = await tailAt(open.handle, open.stat.size);
    // Another program may have overwritten its start, and those bytes must not be dropped as an old generation's.
    const checksum = await checksumOf(open.handle, open.stat.size);
    return sized.some((old) => old.tail === tail && (old.checksum ?? checksum) === checksum);
  }

  /** Where the bytes begin that appends added, if the file has all those that come before them. */
  async baseSize(): Promise<number | undefined> {
    const { open, tail, file } = this;
    if (!open || !tail) return undefined;
    const { effect, before, after } = tail.first;
    if (effect.kind === "append") {
      const old = effect.after ?? before.content;
      return old && (await beginsWith(open, old)) ? tail.offset : undefined;
    }
    if (effect.kind === "remove" || (await this.isSuperseded())) return undefined;
    const { exact } = await this.agreement();
    // Any file begins with no bytes. But a carried entry may stand for a rewrite, which must not be added to another file.
    if (effect.unsynced) return file.pending?.carried && !(this.isJournalsInode && exact > 0) ? undefined : 0;
    const size = after.content?.size ?? 0;
    return tail.first !== file.effects.at(-1) && exact >= size ? size : undefined;
  }

  async #compare(): Promise<{ exact: number; withHoles: number }> {
    const { open, tail } = this;
    let [exact, withHoles] = [tail?.offset ?? 0, tail?.offset ?? 0];
    for (
      let done = 0;
      open && tail && done < tail.bytes.size && withHoles === tail.offset + done;
      done += CHUNK_BYTES
    ) {
      const wanted = await tail.bytes.read(done, Math.min(CHUNK_BYTES, tail.bytes.size - done));
      const found = await readAt(open.handle, withHoles, wanted.length);
      if (exact === withHoles) exact += agreeing(found, wanted, false);
      withHoles += agreeing(found, wanted, true);
    }
    return { exact, withHoles };
  }
}

/** Opens a file and the journal's bytes for it, for as long as `work` runs. */
export async function finding<T>(
  root: Root,
  live: LiveFile,
  file: UnsyncedFile,
  work: (found: FoundFile) => Promise<T>,
): Promise<T> {
  const named = await root.disk.stat(live.absolute);
  const obstruction = await live.look(named);
  if (obstruction?.code === "PERMISSION_DENIED") throw obstruction;
  if (obstruction?.code === "BUSY") throw obstruction.cause;
  const tail = await openTail(root, file);
  try {
    return await work(new FoundFile(file, live.open, tail, obstruction !== undefined));
  } finally {
    await tail?.blob?.handle.close();
  }
}
