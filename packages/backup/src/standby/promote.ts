import { inParallel } from "@untorn/async";
import { selectAny } from "@untorn/copies";
import { diskError, unless } from "@untorn/disk";
import { Staging } from "@untorn/fence";
import { type BackupPoint, checkOptions, fileError, type PromoteOptions, quote } from "@untorn/protocol";
import { openStore, type Store } from "@untorn/store";
import { installState, type Root, readReports, readRole, refusalBy } from "@untorn/store/backup";
import { Archive } from "../chain/archive.ts";
import { pointOf, type Stored } from "../chain/listing.ts";
import { despiteRetention, load, newestKept, noPoints, pointsBetween } from "../chain/load.ts";
import { makePoint } from "../chain/make-point.ts";
import { timeAfter } from "../chain/point-times.ts";
import { type Origin, Ties } from "../chain/ties.ts";
import type { Header } from "../format/records.ts";
import { optionShapes } from "../options.ts";
import { Reporter } from "../reporter.ts";
import { choose, giveAccessOf } from "../restore/chosen.ts";
import { rootAt } from "../restore/destination.ts";
import { isPastAll, numbersAfter, numbersFrom, stateOf } from "../restore/numbers.ts";
import { Shipper } from "../ship/shipper.ts";
import { busyIfReplaced, Follower, followersOf } from "./follower.ts";

/** An older one that comes back is still refused, as any other root is, but goes on taking writes. */
const REMEMBERED_ROOTS = 32;

interface Promotion {
  readonly store: Store;
  readonly rootId: string;
  readonly archive: Archive;
  readonly ties: Ties;
}

function newestPoint(archive: Archive): Promise<Stored> {
  return despiteRetention(archive, async (oldest) => {
    const newest = await newestKept(archive, oldest);
    return newest === 0 ? Promise.reject(noPoints(archive)) : archive.point(newest);
  });
}

/**
 * Makes the next point in this root's name, with nothing changed. The old source cannot then make that number, and sees
 * why. `ceilingAfter` is asked before each try, and may refuse it.
 */
async function takeNumber(
  { store, rootId, archive, ties }: Promotion,
  ceilingAfter: (newest: Header) => Promise<number>,
): Promise<Header> {
  await archive.assertCreatesOnce();
  for (;;) {
    const { header: last, hash } = await newestPoint(archive);
    if (last.root === rootId && (await ties.hasMark(last.number, hash))) return last;
    if (last.root === rootId && (await newestPoint(archive)).hash !== hash) continue;
    if (last.root === rootId || last.replaced.includes(rootId))
      throw fileError(
        "WRONG_ROOT",
        store.root,
        `it has been the source of ${quote(archive.label)} before, and is out of date. Restore into an empty folder, and promote that.`,
      );
    const header: Header = {
      ...{
        ...last,
        number: last.number + 1,
        previous: hash,
        ...timeAfter(last),
        hasAllItems: undefined,
      },
      ...{ root: rootId, replaced: [...last.replaced, last.root].slice(-REMEMBERED_ROOTS), commit: 0 },
      ceiling: Math.max(last.ceiling, await ceilingAfter(last)),
    };
    if ((await makePoint(archive, ties, header)).kind === "made") return header;
  }
}

async function promoteStandby(promotion: Promotion, origin: Origin): Promise<Header> {
  const { store, archive, ties } = promotion;
  const root = store.layout;
  const everything = await selectAny(undefined);
  const follower = await Follower.takeOver(store, archive, ties, origin, everything, false);
  try {
    // First, so that no source is stopped for the sake of a standby that cannot catch up.
    await follower.advance();
    const header = await takeNumber(promotion, async (last) => numbersAfter(last, last).floor.version);
    if ((await follower.advance()).number !== header.number)
      throw fileError("WRONG_ROOT", store.root, "another root has been promoted at the same time.");
    const listing = await load(archive, header.number, true);
    const { folders, files } = await choose(archive, listing, everything);
    await inParallel([...files, ...folders.slice(1).reverse()], 1, async (entry) => {
      const place = root.absolute(entry.path);
      // Another promotion may have ended meanwhile, and the files would then be in use.
      await follower.staging.assertOurs();
      if (entry.kind === "file") await root.disk.setModified(place, entry.modifiedAt);
      if ((await root.disk.stat(place))?.mode !== entry.mode) await giveAccessOf(root.disk, place, entry);
    });
    await follower.staging.assertOurs();
    // At rest first, so that the state is replaced with no owner in this process.
    await store.close();
    const paths = files.map(({ path }) => path);
    await installState(
      root,
      stateOf(archive, listing, paths, () => true, numbersFrom(header.ceiling, header, header)),
      undefined,
    );
    await forgetFollowers(root);
    return header;
  } catch (error) {
    throw await busyIfReplaced(follower, root, error);
  } finally {
    await follower.staging.remove().catch(() => {});
  }
}

/** One that began after the last check of the fence still found a standby. Any that begins from now on does not. */
async function forgetFollowers(root: Root): Promise<void> {
  await Staging.removeAll(root.disk, followersOf(root));
  for (const [name, { role }] of await readReports(root))
    if (role === "standby") await unless(root.disk.unlink(`${root.reports}/${name}`), "ENOENT");
}

async function hasChangedAfter(archive: Archive, point: number, newest: number): Promise<boolean> {
  if (point + 1 < ((await archive.oldest()) ?? 1)) return true;
  for await (const { changes, layers } of pointsBetween(archive, point + 1, newest))
    if (changes.length + layers.length > 0) return true;
  return false;
}

async function promoteRestored(
  promotion: Promotion,
  origin: Origin,
  place: string | URL,
  options: PromoteOptions,
): Promise<BackupPoint> {
  const { store, archive } = promotion;
  const { force, ...ofTarget } = options;
  const { include } = await takeNumber(promotion, async (last) => {
    if (!isPastAll(origin.ceiling, last)) {
      const problem = `another root has been promoted as the source of ${quote(archive.label)} since it was restored, so its versions and tokens may have been given out already. Restore again, and promote that.`;
      throw fileError("WRONG_ROOT", store.root, problem);
    }
    if (force || origin.isChosen || !(await hasChangedAfter(archive, origin.point, last.number))) return origin.ceiling;
    const problem = `${quote(archive.label)} has had changes since it was restored, which it lacks. Restore again, with --follow, and promote that. Or give --force to go on without them.`;
    throw fileError("VERSION_CONFLICT", store.root, problem);
  });
  // The newest point still has the old source's files, and this root may have been written since its restore.
  return (await Shipper.start(store, place, { ...ofTarget, include })).point;
}

/** Makes a root that was restored from a target, or that follows it, the one root that ships there. It can be run again if it is cut off. */
export async function promoteBackup(
  place: string | URL,
  folder: string | URL,
  options: PromoteOptions = {},
): Promise<BackupPoint> {
  checkOptions(options, optionShapes.promote);
  let store: Store | undefined;
  try {
    const found = await rootAt(folder);
    return await Archive.using(place, options, async (archive) => {
      const origin = await new Ties(found, archive.id).origin();
      const role = await readRole(found);
      if (role && role.kind !== "standby") throw refusalBy(found, role);
      if (!origin) {
        const problem = `it was not restored from ${quote(archive.label)}, so it cannot take the place of that target's source. Run "untorn backup restore" first.`;
        throw fileError("WRONG_ROOT", found.path, problem);
      }
      if (origin.isPartial)
        throw fileError(
          "WRONG_ROOT",
          found.path,
          "it has only some of the backup's files, and the rest would be lost from it. Restore without include.",
        );
      store = await openStore(found.path);
      const promotion = { store, archive, rootId: await store.prepare(), ties: new Ties(store.layout, archive.id) };
      if (!role) return promoteRestored(promotion, origin, place, options);
      const point = pointOf(await promoteStandby(promotion, origin));
      // Nothing ships the new source yet. A report of a stopped backup makes its status and its metrics say so.
      const news = {
        role: "source",
        target: archive.label,
        point,
        commit: 0,
        isSpare: false,
        isFailing: false,
      } as const;
      await new Reporter(store.layout, () => news).stop(true);
      return point;
    });
  } catch (error) {
    throw diskError(String(folder), error);
  } finally {
    await store?.close();
  }
}
