import { dirname } from "node:path";
import { type Access, CHUNK_BYTES, copyAccess, errnoOf, type Handle, readAt, unless } from "@untorn/disk";
import { type Content, memoryContent } from "@untorn/edit";
import { makeFolders } from "../root.ts";
import { type FileState, type Fingerprint, identityOf, neverWritten, tailAt } from "../state/file-state.ts";
import type { Head } from "../state/head.ts";
import { corruptState, type Unsynced } from "../state/journal-reader.ts";
import type { Ledger } from "../state/ledger.ts";
import { blobName } from "../state/records.ts";
import type { Reign } from "./context.ts";
import type { HeadWriter } from "./head-writer.ts";
import { contentOf, copyInto, type LiveFile, type OpenFile, stamp } from "./live-file.ts";
import { isOvertaken } from "./overtaken.ts";
import { rescueBytes, rescueFile } from "./rescue.ts";
import { unspool } from "./spooled.ts";
import { Stage, type StagedFile } from "./stage.ts";

const MOST_ECHOES = 8;
/** Something other than a plain file has the name, or one of the names above it, and will not make way. */
const OBSTRUCTED = ["EISDIR", "ENOTDIR", "ENOTEMPTY", "EXDEV", "EBUSY"];

export interface Inheritance {
  readonly reign: Reign;
  readonly live: LiveFile;
  readonly head: HeadWriter;
  /** The last owner's head. */
  readonly old: Head | undefined;
  readonly ledger: Ledger;
  readonly unsynced: readonly Unsynced[];
}

/** What the journal holds of the file: everything from `offset` to its end. */
interface Tail {
  readonly offset: number;
  readonly bytes: Content;
  /** The blob that holds `bytes`, if they are not in the journal itself. */
  readonly blob?: { readonly path: string; readonly handle: Handle };
}

async function matches({ handle, stat }: OpenFile, content: Fingerprint | undefined): Promise<boolean> {
  return stat.size === content?.size && (await tailAt(handle, stat.size)) === content.tail;
}

/** Whether the file holds nothing but the tail's own bytes where they belong. A power cut leaves zeros or a short file. */
async function agrees({ handle }: OpenFile, { offset, bytes }: Tail): Promise<boolean> {
  for (let done = 0; done < bytes.size; done += CHUNK_BYTES) {
    const wanted = await bytes.read(done, CHUNK_BYTES);
    const found = await readAt(handle, offset + done, wanted.length);
    if (!found.equals(wanted) && found.some((byte, index) => byte !== 0 && byte !== wanted[index])) return false;
  }
  return true;
}

async function hasAll({ handle }: OpenFile, offset: number, bytes: Content): Promise<boolean> {
  for (let done = 0; done < bytes.size; done += CHUNK_BYTES) {
    const wanted = await bytes.read(done, CHUNK_BYTES);
    if (!wanted.equals(await readAt(handle, offset + done, wanted.length))) return false;
  }
  return true;
}

/** Brings one file up to its journal. Every step can be cut off and done again, by this owner or the next. */
class Recovery {
  readonly #from: Inheritance;
  readonly #stage: Stage;
  readonly #final: FileState;
  /** The effects from the last replace or remove on. */
  readonly #effects: readonly Unsynced[];
  #blob: Handle | undefined;

  constructor(from: Inheritance) {
    this.#from = from;
    this.#stage = new Stage(from.reign, from.live);
    this.#final = from.ledger.file;
    const start = from.unsynced.findLastIndex(({ effect }) => effect.kind !== "append");
    this.#effects = from.unsynced.slice(Math.max(start, 0));
  }

  async run(): Promise<FileState> {
    const { reign, live } = this.#from;
    const { content, version } = this.#final;
    try {
      const obstruction = await live.look();
      if (obstruction?.code === "PERMISSION_DENIED") throw obstruction;
      const tail = content && (await this.#openTail());
      // The descriptors and the records are from before this check, so a successor builds on the same ones.
      await reign.staging.assertOurs();
      live.distrust();
      if (await this.#yields(tail)) return this.#final;
      await this.#announce(this.#final);
      if (!content || !tail) {
        // Any other file of that name was made after the remove, by another program.
        if (await this.#isSuperseded()) await live.remove();
        return this.#final;
      }
      const recovered = obstruction ? undefined : await this.#restore(content, tail);
      if (!recovered) await rescueBytes(reign, this.#stage, tail.bytes);
      // If it could not be restored, what is there now is adopted as the next version.
      return { version, content: recovered ?? content };
    } finally {
      await this.#blob?.close();
      await this.#stage.clear();
    }
  }

  /** True if the file is left as another program has written it since, to be adopted as the next version. */
  async #yields(tail: Tail | undefined): Promise<boolean> {
    const { reign, live, old, ledger, unsynced } = this.#from;
    const { open } = live;
    if (!open || !(await isOvertaken(reign, old, ledger.serial, unsynced, open.stat))) return false;
    if (!tail) return true;
    // A file that is short or has zeros may be the disk's doing, whatever its time.
    if (String(open.stat.inode) === this.#final.content?.inode && (await agrees(open, tail))) return false;
    if (!(await hasAll(open, tail.offset, tail.bytes))) await rescueBytes(reign, this.#stage, tail.bytes);
    return true;
  }

  /** Readers go on with the last owner's version until the file holds `next`. */
  #announce(next: FileState): Promise<void> {
    const { head, old, ledger } = this.#from;
    const shown = [next, ...(old?.shown ?? [this.#effects[0]?.before ?? neverWritten])];
    const distinct = [...new Map(shown.map((state) => [JSON.stringify(state), state])).values()];
    // The last record's serial would tell the next owner that its append is complete.
    return head.publish({ serial: Math.min(old?.serial ?? 0, ledger.serial), phase: "recovering", shown: distinct });
  }

  async #openTail(): Promise<Tail> {
    const { root, folder, path } = this.#from.reign;
    const [first] = this.#effects;
    const last = this.#effects.at(-1);
    const size = this.#final.content?.size ?? 0;
    if (last && last.effect.kind !== "remove" && last.effect.blob) {
      // A commit with a blob starts and ends with the file synced, so it is the only one.
      const blobPath = `${folder}/${blobName(last.effect.blob)}`;
      this.#blob = await unless(root.disk.open(blobPath, "read"), "ENOENT");
      const offset = last.effect.kind === "append" ? (last.before.content?.size ?? 0) : 0;
      if (!this.#blob || (await this.#blob.stat()).size < size - offset)
        throw corruptState(path, blobPath, "is missing or cut short");
      await unspool(root, last.effect);
      return { offset, bytes: contentOf(this.#blob, size - offset), blob: { path: blobPath, handle: this.#blob } };
    }
    const offset = first?.effect.kind === "append" ? (first.before.content?.size ?? 0) : 0;
    return { offset, bytes: memoryContent(Buffer.concat(this.#effects.map((each) => each.payload))) };
  }

  /** The live file is a generation that the journal goes on to replace or remove. */
  async #isSuperseded(): Promise<boolean> {
    const { live, unsynced } = this.#from;
    for (const { effect, before } of unsynced) {
      if (live.open && effect.kind !== "append" && (await matches(live.open, before.content))) return true;
    }
    return false;
  }

  /** Undefined if the bytes that the journal builds on are gone, or the name cannot be had. */
  async #restore(content: Fingerprint, tail: Tail): Promise<Fingerprint | undefined> {
    const { open } = this.#from.live;
    const [first] = this.#effects;
    if (first?.effect.kind === "replace") {
      const isInstalled = open && String(open.stat.inode) === content.inode && (await agrees(open, tail));
      // Inode numbers are reused, so an older generation can pass for a new one that lacks its appends.
      const mayBeOlder = open?.stat.size !== content.size && (await this.#isSuperseded());
      if (isInstalled && !mayBeOlder && open.stat.size >= (first.after.content?.size ?? 0)) {
        const { size } = first.after.content ?? content;
        return this.#extend(content, size, memoryContent(await tail.bytes.read(size, content.size - size)));
      }
      const isKnown =
        open && ((await this.#isSuperseded()) || (open.stat.size <= content.size && (await agrees(open, tail))));
      const staged = tail.blob
        ? await this.#stage.adopt(tail.blob.path, tail.blob.handle, content.size)
        : await this.#stage.create();
      if (!tail.blob) await copyInto(staged.handle, 0, tail.bytes);
      return this.#install(content, staged, first.effect.access, !isKnown);
    }

    const base = first?.before.content;
    if (!open || open.stat.size < tail.offset || (await tailAt(open.handle, tail.offset)) !== base?.tail)
      return undefined;
    if (await agrees(open, tail)) return this.#extend(content, tail.offset, tail.bytes);
    // A generation is never overwritten in place.
    const staged = await this.#stage.copySource();
    await staged.truncate(tail.offset);
    await copyInto(staged.handle, tail.offset, tail.bytes);
    return this.#install(content, staged, open.stat, true);
  }

  /** Writes the bytes even where they seem to be there: after a failed sync, only the cache may hold them. */
  async #extend(content: Fingerprint, offset: number, bytes: Content): Promise<Fingerprint> {
    const { live, old, ledger } = this.#from;
    const found = live.open?.stat;
    if (found && offset === content.size) return { ...content, ...(found.size === offset && identityOf(found)) };
    // What another program has appended since keeps its own time, and becomes the next version.
    const hasGrown = (found?.size ?? 0) > content.size;
    // Or a file that this process may not write could not be read either, though it lacks nothing.
    const stat =
      live.open?.readOnly && (await hasAll(live.open, offset, bytes))
        ? live.open.stat
        : await live.write(offset, bytes, hasGrown ? undefined : content.modifiedAt);
    // Whoever left this unfinished, the last owner or an earlier recovery, may yet wake up and finish it.
    const isUnfinished = old === undefined || old.serial < ledger.serial || old.phase === "recovering";
    // An earlier recovery may have read the journal before a fenced owner's last record, and stamps the one before.
    const earlier = old?.phase === "recovering" ? old.shown.flatMap((state) => state.content?.modifiedAt ?? []) : [];
    const times = new Set([...(content.echoes ?? []), ...earlier.toReversed(), content.modifiedAt]);
    const echoes = isUnfinished ? [...times].slice(-MOST_ECHOES) : content.echoes;
    return { ...content, ...identityOf(stat), echoes };
  }

  async #install(
    content: Fingerprint,
    staged: StagedFile,
    access: Access,
    conflicts: boolean,
  ): Promise<Fingerprint | undefined> {
    const { reign, live } = this.#from;
    await copyAccess(staged.handle, access);
    if (!this.#blob || this.#effects[0]?.effect.kind === "append") await stamp(staged.handle, content.modifiedAt);
    await staged.sync();
    const stat = await staged.handle.stat();
    const { echoes: _, unsafe: __, ...rest } = content;
    const installed = { ...rest, ...identityOf(stat) };
    try {
      await makeFolders(reign.root.disk, dirname(live.absolute));
      if (conflicts && live.open) await rescueFile(reign, this.#stage, live);
      await this.#announce({ version: this.#final.version, content: installed });
      await live.install(staged.path, { handle: staged.handle, stat });
    } catch (error) {
      if (OBSTRUCTED.includes(errnoOf(error) ?? "")) return undefined;
      throw error;
    }
    this.#stage.release(staged);
    return installed;
  }
}

/**
 * Applies the journal's unsynced effects to the file, and gives its state. The journal wins, and bytes that conflict
 * with it are rescued. Where what it builds on is gone, or the file was written after it, its own bytes are rescued.
 */
export function recover(inheritance: Inheritance): Promise<FileState> {
  return new Recovery(inheritance).run();
}
