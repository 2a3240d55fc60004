import { copyAccess, errnoOf, succeeds, unless } from "@untorn/disk";
import type { Content } from "@untorn/edit";
import { errno } from "../commit/folders.ts";
import { copyInto, type LiveFile } from "../commit/live-file.ts";
import { unspool } from "../commit/spooled.ts";
import { Stage } from "../commit/stage.ts";
import { invariant } from "../errors.ts";
import type { FencedRoot } from "../ownership/context.ts";
import { makeFolders, type Root } from "../root.ts";
import { type Entry, heldBy, NO_BYTES } from "../state/entry.ts";
import { checksumOf, type Identity, identityOf, isSameFile, isUnchanged } from "../state/file-state.ts";
import { retiredName } from "../state/history.ts";
import { type Action, Assessment, type Cache, type Evidence } from "./assess.ts";
import { rescueBytes, rescueFile } from "./rescue.ts";
import { finalOf, openTail, supersededIn, type Tail, type UnsyncedFile } from "./unsynced.ts";

/** Something other than a plain file has the name, or one of the names above it, and will not make way. */
const OBSTRUCTED = ["EISDIR", "ENOTDIR", "ENOTEMPTY", "EXDEV", "EBUSY"];

function from({ bytes }: Tail, start: number): Content {
  return { size: bytes.size - start, read: (offset, length) => bytes.read(start + offset, length) };
}

/** Brings one file up to the journal. Every step can be cut off and done again, by this owner or the next. */
class Restoration {
  readonly #fenced: FencedRoot;
  readonly #live: LiveFile;
  readonly #file: UnsyncedFile;
  readonly #stage: Stage;

  constructor(fenced: FencedRoot, live: LiveFile, file: UnsyncedFile) {
    this.#fenced = fenced;
    this.#live = live;
    this.#file = file;
    this.#stage = new Stage(fenced.root.disk, fenced.staging.newPath, live.open && live.absolute);
  }

  /** Gives the file's identity, if it now holds the journal's last version. */
  async run(action: Action, tail: Tail | undefined, assessment: Assessment, { cache }: Evidence) {
    const { staging } = this.#fenced;
    const live = this.#live;
    try {
      if (action.kind === "remove") {
        await this.#retire();
        await staging.discard(live.absolute);
        return void (await live.renamed());
      }
      if (action.kind === "keep" || (action.kind === "install" && action.conflicts)) await this.#unretire();
      if (!tail) return undefined;
      if (action.kind === "rewrite") return await this.#rewrite(tail, action.offset, assessment, cache === "intact");
      const installed = action.kind === "install" ? await this.#install(tail, action.conflicts) : undefined;
      if (!installed && (action.kind === "install" || action.rescues)) {
        await rescueBytes(this.#fenced, live.path, this.#stage, tail.bytes);
      }
      return installed;
    } finally {
      await this.#stage.clear();
    }
  }

  /** Writes the bytes even where they seem to be there: after a failed sync, only the cache may hold them. */
  async #rewrite(tail: Tail, offset: number, assessment: Assessment, isIntact: boolean): Promise<Identity | undefined> {
    const live = this.#live;
    const { open } = live;
    const { content } = finalOf(this.#file);
    const left = this.#file.row.file.content;
    invariant(open && content, "only a file that is there is written in place");
    // Or a file that this process may not write could not be read either, though it lacks nothing.
    const isNeedless = offset === content.size || (open.readOnly && (await assessment.held()) === "all");
    const { effect } = tail.first;
    if (effect.kind === "replace" && effect.unsynced && !isIntact) await copyAccess(open.handle, effect.access);
    const stat = isNeedless ? await open.handle.stat() : await live.write(offset, from(tail, offset - tail.offset));
    // The new times must not hide what another program has changed further up.
    const isVerified =
      content.checksum === undefined ||
      (left !== undefined && isUnchanged(left, open.stat)) ||
      (await checksumOf(open.handle, content.size)) === content.checksum;
    return isVerified ? identityOf(stat) : undefined;
  }

  /** Undefined if the name cannot be had. */
  async #install(tail: Tail, conflicts: boolean): Promise<Identity | undefined> {
    const [live, stage] = [this.#live, this.#stage];
    const { effect } = tail.first;
    const isLinked = effect.kind === "replace" && tail.blob;
    // The entry of the name that it leaves takes that from it, unless another program has changed it there.
    const { content } = finalOf(this.#file);
    const moves = isLinked && effect.blob?.isMoved && content && isSameFile(content, await isLinked.handle.stat());
    const staged = isLinked
      ? await (moves
          ? stage.link(isLinked.path, tail.bytes.size)
          : stage.adopt(isLinked.path, isLinked.handle, tail.bytes.size))
      : await (effect.kind === "append" ? stage.copySource() : stage.create());
    if (!isLinked) {
      await staged.truncate(tail.offset);
      await copyInto(staged.handle, tail.offset, tail.bytes);
    }
    const access = effect.kind === "replace" ? effect.access : live.open?.stat;
    const attributesFrom = isLinked ? isLinked.path : effect.kind === "append" && live.absolute;
    if (attributesFrom && !moves) await this.#fenced.root.disk.copyAttributes?.(attributesFrom, staged.path);
    if (access && !moves) await copyAccess(staged.handle, access);
    await staged.sync();
    try {
      await makeFolders(this.#fenced.root.disk, live.folder);
      if (conflicts && live.open) await rescueFile(this.#fenced, live.path, stage);
      await this.#retire();
      await live.install(this.#fenced.staging, staged.path, true);
    } catch (error) {
      if (OBSTRUCTED.includes(errnoOf(error) ?? "")) return undefined;
      throw error;
    }
    stage.release(staged);
    return identityOf(await staged.handle.stat().finally(() => staged.close()));
  }

  /**
   * The pending entry may have linked the file into the history and got no further. Once another program has changed
   * the file, that link holds no old version, and with two links the file would take no writes.
   */
  async #unretire(): Promise<void> {
    const { disk, history } = this.#fenced.root;
    const kept = this.#file.pending && heldBy(this.#file.pending);
    const link = kept && `${history}/${retiredName(kept)}`;
    if (!link || ((await disk.stat(link))?.links ?? 1) === 1) return;
    await unless(disk.unlink(link), "ENOENT");
    await disk.syncFolder(history);
  }

  /** The link that was to keep the replaced generation went with its owner's staging folder. */
  async #retire(): Promise<void> {
    const { root, staging } = this.#fenced;
    const { open, absolute } = this.#live;
    const old = this.#file.row.file.content;
    const kept = this.#file.pending && heldBy(this.#file.pending);
    if (!open || !old || kept?.generation !== old.generation || !isSameFile(old, open.stat) || open.stat.links > 1)
      return;
    const link = root.inFolder(root.history, () => staging.link(absolute, `${root.history}/${retiredName(kept)}`));
    await succeeds(link, "EPERM", "EXDEV", "EMLINK", "ENOSPC", "EDQUOT");
  }
}

/** Looks at a file and says what recovery would do to it. `work` runs while the tail is open. */
export async function assessing<T>(
  root: Root,
  live: LiveFile,
  file: UnsyncedFile,
  work: (assessment: Assessment, tail: Tail | undefined) => Promise<T>,
): Promise<T> {
  const named = await root.disk.stat(live.absolute);
  const obstruction = await live.look(named);
  if (obstruction?.code === "PERMISSION_DENIED") throw obstruction;
  if (obstruction?.code === "BUSY") throw obstruction.cause;
  const tail = await openTail(root, file);
  try {
    return await work(new Assessment(root, file, live.open, tail), tail);
  } finally {
    await tail?.blob?.handle.close();
  }
}

/**
 * Applies a file's unsynced effects, unless the user has changed it since. Where the journal wins, bytes that conflict
 * with it are rescued, and where it does not, its own are. The file is left to be synced. `allows` may veto an action.
 */
export function restore(
  fenced: FencedRoot,
  live: LiveFile,
  file: UnsyncedFile,
  evidence: Evidence,
  allows: (action: Action) => boolean = () => true,
): Promise<Identity | undefined> {
  return assessing(fenced.root, live, file, async (assessment, tail) => {
    // The descriptors and the records are from before this check, so a successor builds on the same ones.
    await fenced.staging.assertOurs();
    if (tail) await unspool(fenced.root, tail.first.effect);
    let action = await assessment.action(evidence);
    // What conflicts may be the work of a root that has been made inside this one since, and has given receipts for it.
    const conflicts = action.kind === "install" && action.conflicts;
    if (conflicts && (await fenced.root.innerRootOf(live.folder))) action = { kind: "keep", rescues: true };
    if (!allows(action)) return undefined;
    if (action.kind === "install" || action.kind === "remove") {
      if (await fenced.root.disk.windows?.isHeld(live.absolute)) throw errno("ESHARING");
      evidence.willRename?.(live.path);
    }
    const identity = await new Restoration(fenced, live, file).run(action, tail, assessment, evidence);
    live.distrust();
    return identity;
  });
}

/** One entry that holds all that a file may lack, so that the journal can move on without it. */
export async function carriedEntry(
  root: Root,
  file: UnsyncedFile,
  exposed: boolean,
  cache: Cache = "lost",
): Promise<Entry> {
  const { version, content } = finalOf(file);
  const state = { version, content: content && { ...content, exposed: exposed || content.exposed } };
  // With the cache intact the file has all that was applied, and only that has receipts, so it can still be read.
  // Not so in a transaction, whose other files are about to be shown.
  const { effect: unapplied, carried: wasCarried, joint } = file.pending ?? {};
  const isReadable = cache === "intact" && unapplied !== undefined && wasCarried !== "behind" && !joint;
  const carried = isReadable ? "unapplied" : "behind";
  const entry = { ...file.pending, path: file.path, time: Date.now(), file: state, synced: true, carried } as const;
  // The row may have moved past these, and without them an old generation on disk would pass for another program's file.
  const supersedes = supersededIn(file);
  const last = file.effects.at(-1)?.effect;
  if (!content || last?.blob) {
    return { ...entry, effect: last && last.kind !== "append" ? { ...last, supersedes } : last, payload: NO_BYTES };
  }
  const tail = await openTail(root, file);
  invariant(tail, "the journal has all the bytes of a file's unsynced entries");
  const { effect, before } = tail.first;
  const payload = await tail.bytes.read(0, tail.bytes.size);
  if (effect.kind === "replace") return { ...entry, effect: { ...effect, unsynced: true, supersedes }, payload };
  const after = { size: tail.offset, tail: ((effect.kind === "append" && effect.after) || before.content)?.tail ?? 0 };
  return { ...entry, effect: { kind: "append", after }, payload };
}
