import { retryPauseMs } from "@untorn/async";
import { selectAny } from "@untorn/copies";
import { diskError } from "@untorn/disk";
import { Fenced } from "@untorn/fence";
import {
  type BackupPoint,
  checkOptions,
  fileError,
  hasCode,
  quote,
  type Standby,
  type StandbyOptions,
} from "@untorn/protocol";
import { openStore, type Store } from "@untorn/store";
import { readRole } from "@untorn/store/backup";
import { Archive } from "../chain/archive.ts";
import { pointOf } from "../chain/listing.ts";
import { Ties } from "../chain/ties.ts";
import type { Header } from "../format/records.ts";
import { optionShapes } from "../options.ts";
import { assertNotAborted, Problems, pause, Stopper } from "../problems.ts";
import { Reporter } from "../reporter.ts";
import { assertFree, rootAt } from "../restore/destination.ts";
import { restoreInto } from "../restore/restore.ts";
import { openTarget } from "../target/open-target.ts";
import { DEFAULT_EVERY_MS, TARGET_RETRIES } from "../timings.ts";
import { busyIfReplaced, Follower } from "./follower.ts";

const POINT = "point";

class RunningStandby implements Standby {
  readonly root: string;
  readonly done: Promise<void>;
  point: BackupPoint;
  readonly #stopper: Stopper;

  constructor(
    store: Store,
    archive: Archive,
    follower: Follower,
    point: BackupPoint,
    stopper: Stopper,
    options: StandbyOptions,
  ) {
    this.root = store.root;
    this.point = point;
    this.#stopper = stopper;
    this.done = this.#run(store, archive, follower, options);
    // A program that never looks at it has `onProblem`, and must not be ended by an unhandled rejection.
    this.done.catch(() => {});
  }

  close(): Promise<void> {
    this.#stopper.stop();
    return this.done;
  }

  async #run(store: Store, archive: Archive, follower: Follower, options: StandbyOptions): Promise<void> {
    const { signal } = this.#stopper;
    const problems = new Problems(store.root, options.onProblem);
    let [failures, currentAt, isReplaced] = [0, Date.now(), false];
    const reporter = new Reporter(store.layout, () => ({
      ...{
        role: "standby",
        target: archive.label,
        point: this.point,
        commit: 0,
        isSpare: false,
        isFailing: failures > 0,
      },
      // While it cannot ask, any point may have been made.
      behindSince: follower.behindSince ?? (failures > 0 ? currentAt : undefined),
      problem: problems.summary,
    }));
    try {
      await reporter.report();
      await reporter.forgetStopped();
      while (!isReplaced) {
        await pause(
          failures > 0
            ? retryPauseMs(TARGET_RETRIES, failures)
            : currentAt + (options.everyMs ?? DEFAULT_EVERY_MS) - Date.now(),
          signal,
        );
        const startedAt = Date.now();
        try {
          assertNotAborted(signal);
          const before = this.point.number;
          const point = pointOf((await follower.advance()).header as Header);
          problems.clear(POINT);
          [this.point, failures, currentAt] = [point, 0, startedAt];
          if (point.number !== before) await reporter.report();
        } catch (error) {
          store.lost.throwIfAborted();
          if (signal.aborted) return assertNotAborted(options.signal);
          // A promotion, or another process that follows.
          isReplaced = (await follower.staging.explain(error)) instanceof Fenced;
          const problem = isReplaced ? undefined : problems.note(POINT, error);
          if (hasCode(problem, "UNSUPPORTED_FORMAT")) throw problem;
          failures++;
        }
      }
    } finally {
      this.#stopper.stop();
      archive.target.close();
      await reporter.stop(!isReplaced);
      await follower.staging.remove().catch(() => {});
      await store.close();
    }
  }
}

/**
 * Restores the newest point, and keeps the root current from then on. A folder that is a standby of this target already
 * goes on from where it was. It resolves when the root is current.
 */
export async function followBackup(
  place: string | URL,
  into: string | URL,
  options: StandbyOptions = {},
): Promise<Standby> {
  checkOptions(options, optionShapes.standby);
  const selection = await selectAny(options.include);
  const stopper = new Stopper(options.signal);
  const stopped = { ...options, signal: stopper.signal };
  const target = await openTarget(place, stopped);
  let store: Store | undefined;
  try {
    const found = await rootAt(into);
    const isStandby = (await readRole(found))?.kind === "standby";
    if (!isStandby) await assertFree(found);
    const archive = await Archive.at(target);
    if (!isStandby) await restoreInto(archive, found.path, stopped, true);
    store = await openStore(found.path);
    const ties = new Ties(store.layout, archive.id);
    const origin = await ties.origin();
    if (!origin)
      throw fileError(
        "WRONG_ROOT",
        store.root,
        `it is a standby of another target than ${quote(target.label)}. Give a new or an empty folder.`,
      );
    const follower = await Follower.takeOver(store, archive, ties, origin, selection, options.include !== undefined);
    // A promotion that ended before that fence was not shut out by it.
    if ((await readRole(store.layout))?.kind !== "standby")
      throw fileError("WRONG_ROOT", store.root, "it has been promoted.");
    const { header } = await follower.advance().catch(async (error: unknown) => {
      throw await busyIfReplaced(follower, found, error);
    });
    return new RunningStandby(store, archive, follower, pointOf(header as Header), stopper, options);
  } catch (error) {
    stopper.stop();
    target.close();
    await store?.close();
    throw diskError(String(into), error);
  }
}
