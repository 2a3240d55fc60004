import { inParallel, inTurns } from "@untorn/async";
import type { Selection } from "@untorn/copies";
import { diskError, isSameAccess, processLimit, type Stat, unless } from "@untorn/disk";
import { type BackupProgress, fileError, hasCode, isOwnFolder, parentOf, UntornError } from "@untorn/protocol";
import type { Changes, FileAtInstant, Floor, Instant, Root, Sighting } from "@untorn/store/backup";
import type { Listing } from "../chain/listing.ts";
import type { Packer } from "../chain/packer.ts";
import type { Change, Entry, FileEntry, FolderEntry, Layer } from "../format/records.ts";
import { backupLimits } from "../limits.ts";
import { assertNotAborted } from "../problems.ts";
import { isOfState, isUnder, RealPaths } from "../real-paths.ts";
import { accessOf, captureFile, isVouchedFor, type Seen } from "./capture.ts";
import { changeOf, isSameEntry } from "./difference.ts";
import type { Recheck } from "./recheck.ts";
import type { Candidates } from "./scanner.ts";

/** Files are opened so many at a time, with one look at the journal for all. Some wait for a writer, so many are read at once. */
const FILES = { opened: 128, read: 32 };
/** A file that is overwritten during so many readings waits for a later point. */
const MOST_READINGS = 3;
/** Writes that outrun so many rounds are reported, and the point is begun again. */
const MOST_ROUNDS = 100;
/** So many rounds wait for an instant whose new files and folders still show their access. Names that come and go without a pause never give one. */
const PATIENT_ROUNDS = 3;

export interface Drafting {
  readonly root: Root;
  readonly changes: Changes;
  readonly selection: Selection;
  readonly recheck: Recheck;
  readonly signal: AbortSignal;
  readonly onProgress: ((progress: BackupProgress) => void) | undefined;
}

const isSameFloor = (one: Floor | undefined, other: Floor | undefined): boolean =>
  one?.version === other?.version && one?.token === other?.token;

/**
 * The next point, as its difference from a listing. It takes an instant from the journal, and then reads the files that
 * have changed. If one is out of reach by then, it goes on to a later instant, and reads only what has changed between the two.
 */
export class Draft {
  /** What it could not read, and has left as it was. */
  readonly skipped = new Map<string, UntornError>();
  /** The files whose last changes wait for a check. One that has got further has the time up to which it has. */
  readonly waiting = new Map<string, number | undefined>();
  /** Folders that it keeps for the sake of what they held at its instant. */
  readonly lingering = new Set<string>();
  layers: Layer[] = [];
  hasAllItems = false;
  readonly #drafting: Drafting;
  readonly #listing: Listing;
  readonly #packer: Packer;
  readonly #entries = new Map<string, Entry | undefined>();
  /** For a file that has moved, the path under which the listing has it. */
  readonly #sources = new Map<string, string>();
  /** Readings that no point may hold. See `Captured`. */
  readonly #unproven = new Map<string, FileEntry>();
  /** Every path that it has looked at. */
  readonly #asked = new Set<string>();
  readonly #readings = new Map<string, number>();
  readonly #progress = { bytes: 0, totalBytes: 0 };
  #candidates: Candidates = new Map();
  #mayWait = true;
  /** It must have what other programs did before it began, and its instant may be too early to show that. */
  #needsLatest = false;
  /** For the next round, each with whether a commit has changed it. */
  #again = new Map<string, boolean>();
  /** What the files of this round were before it, by inode. */
  #byInode = new Map<string, { readonly entry: FileEntry; readonly source: string }>();

  constructor(drafting: Drafting, listing: Listing, packer: Packer) {
    this.#drafting = drafting;
    this.#listing = listing;
    this.#packer = packer;
  }

  /** `since` is the commit that the listing has, or undefined if its rows are not to be built on. */
  async build(candidates: Candidates, since: number | undefined): Promise<Instant> {
    const { changes, selection } = this.#drafting;
    let [commit, floor] = [since, this.#listing.header?.floor];
    this.#candidates = candidates;
    for (const [path, size] of candidates) {
      this.#again.set(path, false);
      this.#progress.totalBytes += size;
    }
    for (let round = 1; ; round++) {
      this.#mayWait = round <= PATIENT_ROUNDS;
      this.#needsLatest = round === 1 && this.#drafting.recheck.isUrgent;
      const asked = this.#again;
      this.#again = new Map();
      const instant = await changes.instant({
        since: (now) => {
          // A mend or a restore has given the root all new rows.
          if (commit !== undefined && isSameFloor(now, floor)) return commit;
          [this.hasAllItems, this.layers] = [true, []];
          return undefined;
        },
        paths: { [Symbol.iterator]: () => asked.keys() },
        wants: (path) => isOfState(path) || selection.has(path),
        take: async (items) => void this.layers.push(...(await this.#packer.addItems(items, true))),
      });
      [commit, floor] = [instant.commit, instant.floor];
      const files = [...instant.files.values()].filter(({ path }) => !isOfState(path));
      await this.#readAll(files.map((file) => (asked.get(file.path) ? { ...file, isChanged: true } : file)));
      await this.#askUnderLostFolders(files);
      if (this.#again.size === 0) await this.#keepFolders();
      const [path] = this.#again.keys();
      if (path === undefined) return instant;
      if (round === MOST_ROUNDS)
        throw new UntornError("BUSY", "A file is replaced more often than the backup can read it.", { path });
    }
  }

  /** Gives what differs from the listing. Where only a file's times do, the listing gets those at once. */
  async changes(): Promise<Change[]> {
    const listing = this.#listing;
    const changes: Change[] = [];
    await inTurns(this.#entries, ([path, entry]) => {
      if (!isSameEntry(entry, listing.entries.get(path)))
        changes.push(changeOf(listing, path, entry, this.#sources.get(path)));
      else if (entry) listing.entries.set(path, entry);
    });
    return changes;
  }

  /** The paths whose files it has read. */
  get read(): Iterable<[string, Entry | undefined]> {
    return this.#entries;
  }

  #at(path: string): Entry | undefined {
    return this.#entries.has(path) ? this.#entries.get(path) : this.#listing.entries.get(path);
  }

  async #readAll(all: readonly FileAtInstant[]): Promise<void> {
    const { root, changes, recheck, signal } = this.#drafting;
    this.#byInode = new Map();
    // The large ones last, since the others may be out of reach by the time that those have been compared.
    const [small, large] = [[] as FileAtInstant[], [] as FileAtInstant[]];
    await inTurns(all, (file) => {
      const { path } = file;
      const entry = this.#at(path);
      if (entry?.kind === "file") this.#byInode.set(entry.inode, { entry, source: this.#sources.get(path) ?? path });
      this.#asked.add(path);
      (entry?.kind === "file" && entry.size > backupLimits.pieceBytes ? large : small).push(file);
    });
    const files = small.concat(large);
    const { isReached } = new RealPaths(root);
    const atOnce = Math.max(Math.min(FILES.opened, Math.floor((processLimit("open files") ?? Infinity) / 8)), 1);
    for (let start = 0; start < files.length; start += atOnce) {
      assertNotAborted(signal);
      const some = files.slice(start, start + atOnce);
      const lookedAt = Date.now();
      const sightings = await changes.sight(some, isReached, (path) => (this.#candidates.get(path) ?? 0) > 0);
      try {
        await inParallel(some.entries(), FILES.read, ([index, was]) =>
          this.#take(was, sightings[index] as Sighting, lookedAt),
        );
      } finally {
        await Promise.allSettled(
          sightings.map((found) => found.kind === "file" && !recheck.holds(found) && found.bytes.close()),
        );
      }
    }
  }

  async #take(was: FileAtInstant, found: Sighting, lookedAt: number): Promise<void> {
    const { root, selection } = this.#drafting;
    const { path } = was;
    this.skipped.delete(path);
    this.waiting.delete(path);
    const isWanted = found.kind === "folder" ? path === "" || selection.reaches(`${path}/`) : selection.has(path);
    try {
      if (path !== "" && (!isWanted || path.split("/").some(isOwnFolder))) this.#entries.set(path, undefined);
      else if (found.kind === "failed") throw found.error;
      else if (found.kind === "file" && found.isAccessLost && this.#mayWait) this.#again.set(path, true);
      else if (found.kind === "file" && found.isOvertaken && this.#needsLatest) this.#again.set(path, true);
      else if (found.kind === "file") await this.#takeFile({ was, found, lookedAt });
      else if (found.kind === "gone") this.#again.set(path, true);
      else if (found.kind === "as-before") {
        // Another program's file may have been there at the instant, and the target would have nothing of it.
        if (found.isOutside && (this.#needsLatest || !this.#at(path))) this.#again.set(path, false);
      } else if (found.kind === "folder") this.#entries.set(path, await this.#folderAt(path, found.stat));
      else if (found.kind === "link") {
        const text = await unless(root.disk.readLink(root.absolute(path)), "ENOENT", "EINVAL");
        if (text === undefined) this.#again.set(path, was.isChanged);
        // Node has put this character in the place of bytes that it could not decode.
        else if (text.includes("\uFFFD"))
          throw fileError("UNSUPPORTED_FILE", path, "it is a symlink whose text is not UTF-8, so it is not backed up.");
        else this.#entries.set(path, { kind: "link", path, text });
      } else if (path === "") await root.identity.check();
      else this.#entries.set(path, undefined);
    } catch (error) {
      this.#failed(was, error);
    }
  }

  /** A point without such a file would hold part of a transaction, a key without its write, or a cursor past the end. */
  #isCommitted({ path, isChanged, file }: FileAtInstant): boolean {
    const known = this.#at(path);
    if (!isChanged || !file.content) return false;
    // A version that the journal did not have yet shares its number with whichever it then got.
    return (
      known?.kind !== "file" || known.version < file.version || (known.version === file.version && known.outside < 0)
    );
  }

  #failed(was: FileAtInstant, cause: unknown): void {
    const { path, isChanged } = was;
    // That is the target's doing, or the root's as a whole.
    if (cause instanceof UntornError && cause.path !== path) throw cause;
    const error = diskError(path, cause);
    const readings = (this.#readings.get(path) ?? 0) + 1;
    this.#readings.set(path, readings);
    if (hasCode(error, "VERSION_GONE") && readings < MOST_READINGS) this.#again.set(path, isChanged);
    else if (this.#isCommitted(was)) throw error;
    else this.skipped.set(path, error);
  }

  async #takeFile(now: Seen): Promise<void> {
    const { root, recheck } = this.#drafting;
    const { was, found } = now;
    const { path } = was;
    const here = this.#at(path);
    const moved = this.#byInode.get(found.content.inode);
    // An inode's number may have been used again. The bytes are compared then, so a wrong guess costs only that.
    const isMoved =
      moved &&
      (here?.kind !== "file" || (here.inode !== found.content.inode && moved.entry.size <= found.content.size));
    const unproven = this.#unproven.get(path);
    const known = unproven ?? (isMoved ? moved.entry : here?.kind === "file" ? here : undefined);
    const access = found.place === undefined ? found.access : await accessOf(root.disk, found.place, found.access);
    let [seen, isKept] = [now, known !== undefined && isVouchedFor(now, known, !this.hasAllItems)];
    if (known && !isKept) {
      const isAsBefore = known === here && known.inode === found.content.inode && isSameAccess(known, access);
      const mayWait = isAsBefore && !this.#readings.has(path) && !this.#isCommitted(was);
      const verdict = await recheck.verdictOn(now, known, mayWait);
      if (verdict.kind === "later") return void this.waiting.set(path, undefined);
      if (verdict.kind === "grown") [seen, isKept] = [verdict.seen, true];
    }
    const capturing = captureFile({ packer: this.#packer, seen, access, known, isKept, advanced: this.#advanced });
    const { entry, isProven } = await (seen === now ? capturing : capturing.finally(seen.found.bytes.close));
    if (isMoved && !unproven) this.#sources.set(path, moved.source);
    if (seen !== now) this.waiting.set(path, seen.lookedAt);
    if (isProven) {
      this.#unproven.delete(path);
      return void this.#entries.set(path, entry);
    }
    this.#unproven.set(path, entry);
    // It does not say who changes the file, since untorn's own appends look the same until their commit is noted.
    if (known?.inode === entry.inode)
      throw fileError("VERSION_GONE", path, "it kept changing while it was being read.");
    this.#again.set(path, was.isChanged);
  }

  readonly #advanced = (bytes: number): void => {
    const progress = this.#progress;
    progress.bytes += bytes;
    this.#drafting.onProgress?.({ bytes: progress.bytes, totalBytes: Math.max(progress.bytes, progress.totalBytes) });
  };

  async #folderAt(path: string, stat: Stat): Promise<FolderEntry> {
    const { root } = this.#drafting;
    return { kind: "folder", path, ...(await accessOf(root.disk, root.absolute(path), stat)) };
  }

  /** What was under a folder that has gone has gone with it, unless a commit since the instant has taken it away. */
  async #askUnderLostFolders(files: readonly FileAtInstant[]): Promise<void> {
    const lost = new Set<string>();
    for (const { path } of files)
      if (this.#listing.entries.get(path)?.kind === "folder" && this.#at(path)?.kind !== "folder") lost.add(path);
    if (lost.size === 0) return;
    await inTurns(
      this.#listing.entries.keys(),
      (path) => !this.#asked.has(path) && isUnder(path, lost) && this.#again.set(path, false),
    );
  }

  /** Gives every entry the folders above it, whatever has become of those since the instant. */
  async #keepFolders(): Promise<void> {
    const { root } = this.#drafting;
    const whole = new Set<string>();
    await inParallel(["", ...this.#asked], 1, async (child) => {
      if (child !== "" && !this.#at(child)) return;
      for (let path = parentOf(child); !whole.has(path); path = parentOf(path)) {
        const entry = this.#at(path);
        // One of the two has taken the other's place while they were looked at.
        if (entry && entry.kind !== "folder") return void this.#again.set(path, false).set(child, false);
        whole.add(path);
        if (entry) continue;
        const stat = await root.disk.stat(root.absolute(path));
        const before = this.#listing.entries.get(path);
        // Its access and its empty folders have gone with it.
        if (this.#mayWait && stat?.kind !== "folder" && before?.kind !== "folder")
          return void this.#again.set(path, false).set(child, false);
        const { uid, gid } = (await root.disk.stat(root.path)) ?? { uid: 0, gid: 0 };
        const closed = before?.kind === "folder" ? before : ({ kind: "folder", path, mode: 0o700, uid, gid } as const);
        this.#entries.set(path, stat?.kind === "folder" ? await this.#folderAt(path, stat) : closed);
        this.lingering.add(path);
      }
    });
  }
}
