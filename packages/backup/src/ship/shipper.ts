import { setImmediate } from "node:timers/promises";
import { Notifier, retryPauseMs } from "@untorn/async";
import { type Selection, selectAny } from "@untorn/copies";
import {
  type Backup,
  type BackupOptions,
  type BackupPoint,
  checkOptions,
  type FlushOptions,
  hasCode,
  UntornError,
} from "@untorn/protocol";
import type { Store } from "@untorn/store";
import { Changes } from "@untorn/store/backup";
import { Archive } from "../chain/archive.ts";
import { pointOf } from "../chain/listing.ts";
import type { Upload } from "../chain/packer.ts";
import { Ties } from "../chain/ties.ts";
import { optionShapes } from "../options.ts";
import { assertNotAborted, Problems, pause, Stopper } from "../problems.ts";
import { assertApart } from "../real-paths.ts";
import { Reporter } from "../reporter.ts";
import { openTarget } from "../target/open-target.ts";
import type { Target } from "../target/target.ts";
import { DEFAULT_EVERY_MS, FLUSH_REQUESTS, IDLE_LOOK_MS, TARGET_CONNECT_MS, TARGET_RETRIES } from "../timings.ts";
import { Upkeep } from "../upkeep/upkeep.ts";
import { FlushRequests } from "./flush-requests.ts";
import { Flushes } from "./flushes.ts";
import { mayPass, Patience, type Stage } from "./patience.ts";
import { Points } from "./points.ts";
import { Recheck } from "./recheck.ts";
import { ScanSchedule } from "./scan-schedule.ts";
import { Scanner } from "./scanner.ts";

/** The subject of a problem that stops a whole point. */
const POINT = "point";

interface Parts {
  readonly archive: Archive;
  readonly points: Points;
  readonly upkeep: Upkeep;
}

/** Keeps one target up to date with one root, a turn at a time. It only reads the root, so no write ever waits for it. */
export class Shipper implements Backup {
  readonly target: string;
  readonly done: Promise<void>;
  point: BackupPoint = { number: 0, time: 0 };
  bytes = 0;
  readonly #store: Store;
  readonly #target: Target;
  readonly #selection: Selection;
  readonly #options: BackupOptions;
  /** It waits out a target that cannot be reached from the start, and leaves even the first point to a senior. */
  readonly #isService: boolean;
  readonly #stopper: Stopper;
  readonly #problems: Problems;
  readonly #scanner: Scanner;
  readonly #scans: ScanSchedule;
  readonly #patience: Patience;
  readonly #recheck: Recheck;
  readonly #reporter: Reporter;
  readonly #flushes = new Flushes();
  readonly #requests: FlushRequests;
  readonly #wake = new Notifier();
  /** Notified when whoever started it may go on. */
  readonly #started = new Notifier();
  #parts: Parts | undefined;
  #stage: Stage = "new";
  #isClosing: boolean;
  #isSpare = false;
  /** The turns in a row in which a file that does not stand still has kept a flush waiting. */
  #heldFlushes = 0;
  readonly #begunAt = Date.now();

  /** Resolves when the target is current, or for a service when it is known to be this root's. */
  static async start(store: Store, place: string | URL, options: BackupOptions, isService = false): Promise<Backup> {
    checkOptions(options, optionShapes.backup);
    const selection = await selectAny(options.include);
    const stopper = new Stopper(options.signal, store.lost);
    const target = await openTarget(place, { ...options, signal: stopper.signal });
    assertApart(target, store.root);
    const shipper = new Shipper(store, target, selection, options, stopper, isService);
    await Promise.race([
      shipper.done,
      shipper.#started.wait(isService ? TARGET_CONNECT_MS : 2 ** 31 - 1, { ref: false }),
    ]);
    return shipper;
  }

  private constructor(
    store: Store,
    target: Target,
    selection: Selection,
    options: BackupOptions,
    stopper: Stopper,
    isService: boolean,
  ) {
    const root = store.layout;
    this.target = target.label;
    this.#store = store;
    this.#target = target;
    this.#selection = selection;
    this.#options = options;
    this.#isService = isService;
    this.#stopper = stopper;
    this.#isClosing = !options.watch;
    this.#problems = new Problems(root.path, options.onProblem);
    this.#scanner = new Scanner(root, selection, this.#problems, options.watch === true);
    this.#scans = new ScanSchedule(this.#scanner, root.disk.network);
    this.#patience = new Patience(isService);
    this.#recheck = new Recheck(stopper.signal);
    this.#requests = new FlushRequests(root);
    this.#reporter = new Reporter(root, () => ({
      ...{ role: "source", target: this.target, isSpare: this.#isSpare, isFailing: this.#patience.failures > 0 },
      point: this.point.number > 0 ? this.point : undefined,
      flushed: this.#requests.answered,
      ...{ commit: this.#parts?.points.commit ?? 0, behindSince: this.#behindSince, problem: this.#problems.summary },
    }));
    stopper.signal.addEventListener("abort", this.#wake.notify);
    this.done = this.#run();
    // A program that never looks at it has `onProblem`, and must not be ended by an unhandled rejection.
    this.done.catch(() => {});
  }

  get lagMs(): number {
    return Math.max(Date.now() - (this.#behindSince ?? Infinity), 0);
  }

  get problems(): UntornError[] {
    return this.#problems.all;
  }

  async flush(options: FlushOptions = {}): Promise<void> {
    checkOptions(options, optionShapes.flush);
    if (this.#isClosing || this.#stopper.signal.aborted) {
      await this.done;
      throw new UntornError("CLOSED", "This backup has ended. One with watch: true goes on until it is closed.");
    }
    const flushed = this.#flushes.wait(options, () => this.#problems.summary);
    this.#wake.notify();
    return flushed;
  }

  close(): Promise<void> {
    this.#isClosing = true;
    this.#wake.notify();
    return this.done;
  }

  get #behindSince(): number | undefined {
    if (this.#isSpare) return undefined;
    return this.#stage === "current" ? this.#parts?.points.behindSince : this.#begunAt;
  }

  async #run(): Promise<void> {
    const { everyMs = DEFAULT_EVERY_MS } = this.#options;
    try {
      for (;;) {
        const [startedAt, isLast] = [performance.now(), this.#isClosing];
        await this.#turn(isLast);
        if (isLast && this.#patience.failures === 0) break;
        await this.#rest(startedAt, Math.max(everyMs, this.#recheck.takeRestMs()));
      }
      const problem = `The backup has ended without the last changes of a file. ${this.#problems.summary ?? ""}`;
      this.#flushes.beginTurn()(new UntornError("CLOSED", problem.trimEnd()));
    } catch (error) {
      this.#flushes.beginTurn()(error as UntornError);
      throw error;
    } finally {
      this.#stopper.stop();
      this.#scanner.close();
      await Promise.all([this.#scans.settle(), this.#recheck.settle(), this.#parts?.upkeep.settle()]);
      this.#target.close();
      // A mistyped target must not stay in the root's status.
      await this.#reporter.stop(this.#stage !== "new");
      this.#started.notify();
    }
  }

  /** Until the next turn is due, or is asked for. */
  async #rest(startedAt: number, leastMs: number): Promise<void> {
    const tries = this.#patience.failures || this.#heldFlushes;
    if (tries > 0) return void (await this.#wake.wait(retryPauseMs(TARGET_RETRIES, tries)));
    const dueAt = startedAt + leastMs;
    for (let lookAt = startedAt + FLUSH_REQUESTS.lookMs; ; lookAt = performance.now() + FLUSH_REQUESTS.lookMs) {
      const isWoken = await this.#wake.wait(Math.min(dueAt, lookAt) - performance.now());
      if (isWoken || dueAt <= lookAt || (await this.#requests.look())) return;
    }
  }

  /** It rejects only if shipping must stop. */
  async #turn(isLast: boolean): Promise<void> {
    const isAsked = this.#flushes.isWanted;
    const endFlushes = this.#flushes.beginTurn();
    const before = this.#news;
    try {
      // A turn that has nothing to ship, as a spare's has not, would never meet the signal.
      assertNotAborted(this.#stopper.signal);
      await this.#ship(isAsked, isLast);
      this.#problems.clear(POINT);
      this.#patience.succeeded();
    } catch (cause) {
      this.#store.lost.throwIfAborted();
      assertNotAborted(this.#stopper.signal);
      // Whoever waits for the start gets the error itself.
      const isHeard = this.#stage === "current" || this.#isService;
      const error = (isHeard ? this.#problems : new Problems(this.#store.root, undefined)).note(POINT, cause);
      if (!this.#patience.bears(cause, this.#stage, isLast)) throw error;
      if (!mayPass(error)) endFlushes(error);
    }
    if (this.#news !== before) await this.#reporter.report();
    if (this.#patience.failures === 0 && this.#heldFlushes === 0) endFlushes();
    if (this.#stage === "current" && !isLast) this.#started.notify();
  }

  /** What is worth a report before the next is due. */
  get #news(): string {
    const progress = [this.#parts?.points.commit, this.point.number, ...this.#requests.answered];
    return [this.#stage, this.#isSpare, this.#problems.summary, ...progress].join();
  }

  async #ship(isAsked: boolean, isLast: boolean): Promise<void> {
    this.#parts ??= await this.#connect();
    const { archive, points, upkeep } = this.#parts;
    if (this.#stage === "new") {
      await points.refresh();
      this.#stage = "connected";
      await this.#reporter.report();
      if (this.#isService) this.#started.notify();
    }
    const wasSpare = this.#isSpare;
    const mayLeaveIt = !isAsked && !isLast && (this.#stage === "current" || this.#isService);
    this.#isSpare = mayLeaveIt && (await this.#reporter.hasSenior());
    if (this.#isSpare) {
      this.#heldFlushes = 0;
      return;
    }

    const isFlush = (await this.#requests.look()) || isAsked;
    const askedAt = performance.now();
    await points.look();
    if (wasSpare || performance.now() - points.confirmedAt > IDLE_LOOK_MS) await points.refresh();
    if (isFlush) await Promise.all([archive.assertSame(), this.#hearEvents(points)]);
    if (isLast) points.needsScan = true;
    // Whoever starts a backup is told that the target is current.
    this.#recheck.isUrgent = isFlush || isLast || this.#stage !== "current";
    const isScanning = points.needsScan;
    const scannedAt = performance.now();
    await points.ship(upkeep.takeBase());
    if (isScanning) this.#scans.noteScan(scannedAt);
    if (isFlush && points.confirmedAt < askedAt) await points.confirm();
    this.#heldFlushes = isFlush && points.heldBack.hasChanging ? this.#heldFlushes + 1 : 0;
    if (isFlush && this.#heldFlushes === 0) this.#requests.answer();
    // A process that is told to stop leaves the upkeep to the next.
    if (!this.#options.watch) await upkeep.finish(points);
    else if (!isLast) upkeep.check(points);
    const header = points.listing?.header;
    if (header) this.point = pointOf(header);
    if (this.#stage !== "current" || wasSpare) await this.#reporter.forgetStopped();
    this.#stage = "current";
    if (!isLast) this.#scans.scanIfDue(points.listing);
  }

  /** So that a flush also has what the caller has just written by other means. */
  async #hearEvents(points: Points): Promise<void> {
    // Linux queues an event with the change itself, and the event loop takes it between these two.
    await setImmediate();
    await setImmediate();
    if (process.platform !== "linux" || this.#store.layout.disk.network) points.needsScan = true;
  }

  async #connect(): Promise<Parts> {
    const { layout: root, versions } = this.#store;
    const { include, keepMs, onProgress } = this.#options;
    const rootId = await this.#store.prepare();
    const archive = await Archive.at(this.#target, true);
    const [problems, upload] = [this.#problems, this.#upload];
    const points = new Points({
      ...{ root, rootId, archive, ties: new Ties(root, archive.id), changes: new Changes(root, versions) },
      ...{ selection: this.#selection, scanner: this.#scanner, recheck: this.#recheck, signal: this.#stopper.signal },
      ...{ problems, upload, include, keepMs, onProgress },
      sent: (bytes) => {
        this.bytes += bytes;
      },
    });
    return { archive, points, upkeep: new Upkeep(archive, upload, problems, this.#stopper.signal) };
  }

  /** One that watches waits out an outage here, so that hours of a first backup are not begun again. */
  readonly #upload: Upload = async (object, payload) => {
    for (let failures = 1; ; failures++) {
      try {
        await this.#target.create(object, payload);
        this.bytes += payload.chunks.reduce((sum, { length }) => sum + length, 0);
        return this.#problems.clear("upload");
      } catch (error) {
        if (this.#isClosing || !hasCode(error, "UNAVAILABLE")) throw error;
        this.#problems.note("upload", error);
        await pause(retryPauseMs(TARGET_RETRIES, failures), this.#stopper.signal);
      }
    }
  };
}
