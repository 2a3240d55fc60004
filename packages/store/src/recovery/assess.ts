import { dirname, sep } from "node:path";
import { CHUNK_BYTES, isSameBoot, readAt } from "@untorn/disk";
import type { OpenFile } from "../commit/live-file.ts";
import type { Site } from "../journal/records.ts";
import type { Root } from "../root.ts";
import { checksumOf, isSameFile, stateOnDisk, tailAt } from "../state/file-state.ts";
import { finalOf, supersededIn, type Tail, type UnsyncedFile } from "./unsynced.ts";

/*
 * Recovery replays only what a lost cache took, or what a dead owner had not finished. Everything else on the disk is
 * the user's doing, and stays. This file only looks, so a process that may not write can use it too.
 */

/** What has become of the page cache that held the journal's applied entries. */
export type Cache = "intact" | "unknown" | "lost";

/** A disk can be unplugged within one boot, so only an unchanged mount proves the cache intact. */
export function cacheSince(then: Site, now: Site): Cache {
  // There an entry is synced before it is applied, so the hosts' boots say nothing. The server may have lost its cache.
  if (then.isShared && now.isShared && then.home === now.home) return "unknown";
  if (!isSameBoot(then.boot, now.boot) || then.home !== now.home || then.mount !== now.mount) return "lost";
  return now.mount === undefined ? "unknown" : "intact";
}

export interface Evidence {
  readonly cache: Cache;
  /** An earlier recovery may have written to the file without noting it. */
  readonly wasInterrupted: boolean;
  /** When untorn last changed a name in or below a folder, in milliseconds since 1970, for judging the file at `path`. */
  renamedIn(folder: string, path: string): number;
  /** Told before recovery changes a name, which moves the times of the folders above it. */
  willRename?(path: string): void;
}

export type Action =
  /** The file stays as it is. What differs from the journal is another program's version. */
  | { readonly kind: "keep"; readonly rescues: boolean }
  | { readonly kind: "remove" }
  /** The tail's bytes from `offset` on are written in place. */
  | { readonly kind: "rewrite"; readonly offset: number }
  /** A new inode is made from the tail, and from the file's own start if the tail is appends. */
  | { readonly kind: "install"; readonly conflicts: boolean };

async function compare(
  { handle }: OpenFile,
  { offset, bytes }: Tail,
  length: number,
): Promise<"all" | "some" | "other"> {
  let result: "all" | "some" = "all";
  for (let done = 0; done < length; done += CHUNK_BYTES) {
    const wanted = await bytes.read(done, Math.min(CHUNK_BYTES, length - done));
    const found = await readAt(handle, offset + done, wanted.length);
    if (found.equals(wanted)) continue;
    // A power cut leaves zeros or a short file, and so does a write that was cut off.
    if (found.some((byte, index) => byte !== 0 && byte !== wanted[index])) return "other";
    result = "some";
  }
  return result;
}

/** One file as it was found, held against the journal. */
export class Assessment {
  readonly #root: Root;
  readonly #file: UnsyncedFile;
  readonly #open: OpenFile | undefined;
  readonly #tail: Tail | undefined;
  #held: ReturnType<typeof compare> | undefined;

  constructor(root: Root, file: UnsyncedFile, open: OpenFile | undefined, tail: Tail | undefined) {
    this.#root = root;
    this.#file = file;
    this.#open = open;
    this.#tail = tail;
  }

  /** How much of the tail the file has, where it belongs. */
  async held(): ReturnType<typeof compare> {
    if (!this.#open || !this.#tail) return "other";
    this.#held ??= compare(this.#open, this.#tail, this.#tail.bytes.size);
    return this.#held;
  }

  async action(evidence: Evidence): Promise<Action> {
    const [open, tail] = [this.#open, this.#tail];
    const { content } = finalOf(this.#file);
    const cache = this.#file.pending?.carried ? "lost" : evidence.cache;
    if (cache !== "lost" && (await this.#isUsersDoing({ ...evidence, cache }))) {
      // Whoever removed or emptied the file could see all that it held, and wanted none of it.
      const isDiscarded = cache === "intact" && !open?.stat.size;
      return { kind: "keep", rescues: tail !== undefined && !isDiscarded && (await this.held()) !== "all" };
    }
    if (!content) return (await this.#isSuperseded()) ? { kind: "remove" } : { kind: "keep", rescues: false };
    if (!tail) return { kind: "keep", rescues: false };
    const { effect, before } = tail.first;
    if (effect.kind !== "append") return this.#ofGeneration(tail, content.inode, content.size);

    const base = effect.after ?? before.content;
    const hasBase = open && open.stat.size >= tail.offset && (await tailAt(open.handle, tail.offset)) === base?.tail;
    if (!hasBase) return { kind: "keep", rescues: true };
    // A generation is never overwritten in place.
    return (await this.held()) === "other"
      ? { kind: "install", conflicts: true }
      : { kind: "rewrite", offset: tail.offset };
  }

  async #ofGeneration(tail: Tail, inode: string, size: number): Promise<Action> {
    const open = this.#open;
    if (!open) return { kind: "install", conflicts: false };
    const agrees = (await this.held()) !== "other";
    const isSuperseded = await this.#isSuperseded();
    // Inode numbers are reused, so an older generation can pass for a new one that lacks its appends.
    const mayBeOlder = isSuperseded && (open.stat.size !== size || (open.stat.links > 1 && !tail.blob));
    if (String(open.stat.inode) !== inode || !agrees || mayBeOlder) {
      return { kind: "install", conflicts: !isSuperseded && !(agrees && open.stat.size <= size) };
    }
    const { effect, after } = tail.first;
    const syncedBytes = effect.kind === "replace" && !effect.unsynced ? (after.content?.size ?? 0) : 0;
    const hasStart = (await this.held()) === "all" || (await compare(open, tail, syncedBytes)) === "all";
    return { kind: "rewrite", offset: hasStart ? syncedBytes : 0 };
  }

  /** The file is a generation that the journal goes on to replace or remove. */
  async #isSuperseded(): Promise<boolean> {
    const open = this.#open;
    const sized = supersededIn(this.#file).filter(({ size }) => size === open?.stat.size);
    if (!open || sized.length === 0) return false;
    const tail = await tailAt(open.handle, open.stat.size);
    // Another program may have overwritten its start, and those bytes must not be dropped as an old generation's.
    const checksum = await checksumOf(open.handle, open.stat.size);
    return sized.some((old) => old.tail === tail && (old.checksum ?? checksum) === checksum);
  }

  async #isUsersDoing(evidence: Evidence): Promise<boolean> {
    if ((await this.#isAsLeft(evidence)) || (await this.#mayBeHalfWritten(evidence))) return false;
    return evidence.cache === "intact" || this.#wasChangedLater(evidence);
  }

  /** It is as its last applied entry left it. */
  async #isAsLeft({ wasInterrupted }: Evidence): Promise<boolean> {
    const open = this.#open;
    const { version, content } = this.#file.row.file;
    if (!open || !content) return !open && !content;
    if (String(open.stat.inode) !== content.inode) return false;
    const known = { version, content: wasInterrupted ? { ...content, exposed: true } : content };
    return (await stateOnDisk(known, open.handle, open.stat)).version === version;
  }

  /** A write of untorn's own that no note covers could have left it so. */
  async #mayBeHalfWritten({ cache, wasInterrupted }: Evidence): Promise<boolean> {
    const open = this.#open;
    const { row, pending } = this.#file;
    const { content } = finalOf(this.#file);
    // On such a disk the old generation loses its name before the new one gets it.
    if (!open && this.#root.replacesInTwoSteps) return pending?.effect?.kind === "replace";
    if (!open || String(open.stat.inode) !== content?.inode || (await this.held()) === "other") return false;
    const { effect } = pending ?? {};
    if (cache === "unknown" && (wasInterrupted || content.exposed)) return true;
    // A generation that was synced before it got its name is whole, whatever has become of the cache.
    if (cache === "unknown" && (effect?.kind !== "replace" || effect.unsynced)) return effect !== undefined;
    // With the cache intact, no write of ours makes a file shorter.
    if (effect?.kind === "append") return open.stat.size >= (row.file.content?.size ?? 0);
    return effect?.kind === "replace" && isSameFile(content, open.stat);
  }

  /** A lost cache leaves no `ctime`, the file's or its folder's, that is later than what untorn last did to it. */
  async #wasChangedLater({ renamedIn, wasInterrupted }: Evidence): Promise<boolean> {
    const { path, row, effects, appliedAt } = this.#file;
    const nsAfter = (ms: number): bigint => BigInt(ms + 1) * 1_000_000n;
    const stat = this.#open?.stat;
    if (stat) {
      // The history's links move the `ctime` of a generation that has been replaced, and a late append moves both times.
      const isOlder = effects.some(({ before: { content: old } }) => {
        return old && isSameFile(old.exposed ? { ...old, mtimeNs: String(stat.mtimeNs) } : old, stat);
      });
      const { ctimeNs } = row.file.content ?? {};
      return !isOlder && stat.ctimeNs > (ctimeNs ? BigInt(ctimeNs) : nsAfter(appliedAt));
    }
    // An earlier recovery may have made the folder, or put another file back into it.
    if (wasInterrupted) return false;
    for (let folder = dirname(this.#root.absolute(path)); folder !== dirname(folder); folder = dirname(folder)) {
      const found = await this.#root.disk.stat(folder);
      if (found?.kind === "folder") return found.ctimeNs > nsAfter(Math.max(renamedIn(folder, path), appliedAt));
    }
    return false;
  }
}

export function renameTimes(root: Root, files: readonly UnsyncedFile[]): Pick<Evidence, "renamedIn" | "willRename"> {
  const times = new Map<string, number>();
  const note = (path: string, renamedAt: number): void => {
    for (let name = root.absolute(path); renamedAt > 0 && name !== root.path; ) {
      name = dirname(name);
      times.set(name, Math.max(times.get(name) ?? 0, renamedAt));
    }
  };
  for (const { path, renamedAt } of files) note(path, renamedAt);
  // A pending entry may have changed its name at any time. If that name is missing, the entry is not the cause.
  const renaming = files.filter(({ pending }) => pending?.effect && pending.effect.kind !== "append");
  const mayHaveRenamed = (folder: string, judged: string): boolean =>
    renaming.some(({ path }) => path !== judged && root.absolute(path).startsWith(folder + sep));
  return {
    renamedIn: (folder, path) => (mayHaveRenamed(folder, path) ? Number.MAX_SAFE_INTEGER : (times.get(folder) ?? 0)),
    willRename: (path) => note(path, Number.MAX_SAFE_INTEGER),
  };
}
