import { inParallel, sortedInTurns } from "@untorn/async";
import type { Selection } from "@untorn/copies";
import { isSameAccess, type Stat, succeeds, unless } from "@untorn/disk";
import type { Staging } from "@untorn/fence";
import { isOwnFolder, parentOf, type Step } from "@untorn/protocol";
import type { Store } from "@untorn/store";
import type { Root } from "@untorn/store/backup";
import type { Archive } from "../chain/archive.ts";
import type { Listing } from "../chain/listing.ts";
import type { Entry, LinkEntry } from "../format/records.ts";
import { RealPaths } from "../real-paths.ts";
import { accessFor, assertWritable, replaceAccess } from "../restore/chosen.ts";
import { accessOf } from "../ship/capture.ts";
import type { MirrorClient } from "./mirror-client.ts";
import { MirroredFiles, type Need } from "./mirror-files.ts";
import { type RotationRows, rotationSteps } from "./rotations.ts";

/** A standby must be able to read its files and to change its folders, whatever their modes. */
const OWN_RIGHTS = { file: 0o400, folder: 0o700 };

/** The paths that may differ, each with how many of its first bytes are the same in all the points that the root may be at. */
export type Doubts = Map<string, number>;

/**
 * Makes a standby's root hold a listing. It goes by what it finds, so it can be cut off and run again. Files change
 * through its client and symlinks through its staging folder, so a process that has been replaced changes none. No
 * fence reaches a folder or a mode, so it checks just before each of those that it has not been replaced.
 */
export class Mirror {
  readonly #store: Store;
  readonly #root: Root;
  readonly #archive: Archive;
  readonly #staging: Staging;
  readonly #selection: Selection;
  readonly #files: MirroredFiles;

  constructor(store: Store, archive: Archive, staging: Staging, client: MirrorClient, selection: Selection) {
    this.#store = store;
    this.#root = store.layout;
    this.#archive = archive;
    this.#staging = staging;
    this.#selection = selection;
    this.#files = new MirroredFiles(store, archive, client);
  }

  /** The paths in the root that a listing lacks. */
  async extraIn(listing: Listing, folder = ""): Promise<string[]> {
    const root = this.#root;
    let extra: string[] = [];
    for (const { name, kind } of await root.disk.list(root.absolute(folder), false, true)) {
      const path = folder === "" ? name : `${folder}/${name}`;
      if (isOwnFolder(name) || path === "lost+found") continue;
      if (!listing.entries.has(path)) extra.push(path);
      if (kind === "folder") extra = extra.concat(await this.extraIn(listing, path));
    }
    return extra;
  }

  /** Of the `extra` paths, it leaves the files that other programs have put there. */
  async bringTo(listing: Listing, doubts: Doubts, rotations: RotationRows, extra: readonly string[]): Promise<void> {
    const root = this.#root;
    const { disk } = root;
    const wanted: Entry[] = [];
    const unwanted: [path: string, stat: Stat][] = [];
    let isInTheWay = false;
    const { isReached } = new RealPaths(root);
    // With the folders above them, since a symlink in the place of one would lead out of the root.
    const paths = new Set([...doubts.keys(), ...extra]);
    for (const path of paths) if (listing.entries.has(path)) paths.add(parentOf(path));
    await inParallel(await sortedInTurns([...paths]), 1, async (path) => {
      const entry = this.#wantedAt(listing, path);
      const stat = (await isReached(path)) ? await disk.stat(root.absolute(path)) : undefined;
      if (entry) wanted.push(entry);
      if (!stat || stat.kind === entry?.kind) return;
      unwanted.push([path, stat]);
      isInTheWay ||= entry !== undefined;
    });

    await this.#staging.assertOurs();
    const removals: Step[] = [];
    for (const [path, { kind }] of unwanted) {
      const removal = kind === "file" && (await this.#files.removalOf(path, !doubts.has(path)));
      if (removal) removals.push(removal);
    }
    // A name that changes its kind must be free first. Otherwise readers get the removes together with the writes.
    if (isInTheWay) await this.#files.commit([], removals.splice(0));
    if (isInTheWay) await this.#clear(unwanted);
    const needs: Need[] = [];
    await inParallel(wanted, 1, async (entry) => {
      if (entry.kind === "folder") await this.#makeFolder(entry.path);
      // Before its new bytes too, which may be those for whose sake it has been closed.
      if (entry.kind !== "link") await this.#giveAccess(entry);
      const need = entry.kind === "file" && (await this.#files.needOf(entry, doubts.get(entry.path) ?? 0));
      if (need) needs.push(need);
    });
    await this.#files.commit(needs, removals, await rotationSteps(this.#store, rotations, listing, this.#selection));
    await inParallel(needs, 1, ({ entry }) => this.#giveAccess(entry));
    for (const entry of wanted) if (entry.kind === "link") await this.#link(entry);
    if (!isInTheWay) await this.#clear(unwanted);
  }

  #wantedAt(listing: Listing, path: string): Entry | undefined {
    const entry = listing.entries.get(path);
    const isWanted =
      entry?.kind === "folder" ? path === "" || this.#selection.reaches(`${path}/`) : this.#selection.has(path);
    if (entry && isWanted) assertWritable(this.#archive, listing, entry);
    return isWanted ? entry : undefined;
  }

  async #makeFolder(path: string): Promise<void> {
    const root = this.#root;
    await this.#staging.assertOurs();
    if (await succeeds(root.disk.makeFolder(root.absolute(path), 0o700), "EEXIST"))
      await root.disk.syncFolder(root.absolute(parentOf(path)));
  }

  async #giveAccess(entry: Exclude<Entry, LinkEntry>): Promise<void> {
    const { disk } = this.#root;
    const place = this.#root.absolute(entry.path);
    const stat = await disk.stat(place);
    const rights = OWN_RIGHTS[entry.kind];
    if (stat?.kind !== entry.kind) return;
    const found = await accessOf(disk, place, stat);
    const hasAcl = found.acl || found.defaultAcl || entry.acl || (entry.kind === "folder" && entry.defaultAcl);
    if (!hasAcl && isSameAccess(stat, accessFor(entry, rights))) return;
    await this.#staging.assertOurs();
    await replaceAccess(disk, place, entry, rights);
  }

  async #link({ path, text }: LinkEntry): Promise<void> {
    const root = this.#root;
    const { disk } = root;
    if ((await unless(disk.readLink(root.absolute(path)), "ENOENT")) === text) return;
    const staged = this.#staging.newPath();
    await disk.symlink(text, staged);
    await disk.rename(staged, root.absolute(path));
    await disk.syncFolder(root.absolute(parentOf(path)));
  }

  /** Removes the symlinks and the folders among them, the deepest first. A folder that holds another program's file stays. */
  async #clear(unwanted: readonly (readonly [path: string, stat: Stat])[]): Promise<void> {
    const root = this.#root;
    for (const [path, { kind }] of unwanted.toReversed()) {
      if (kind !== "link" && kind !== "folder") continue;
      await this.#staging.assertOurs();
      if (kind === "link") await this.#staging.discard(root.absolute(path));
      else await unless(root.disk.removeFolder(root.absolute(path)), "ENOENT", "ENOTEMPTY", "EEXIST");
      await root.disk.syncFolder(root.absolute(parentOf(path)));
    }
  }
}
