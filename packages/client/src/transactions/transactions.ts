import { setTimeout as delay } from "node:timers/promises";
import { unlessAborted, unwatchAbort, WatchedController, watchAbort } from "@untorn/async";
import {
  etagOf,
  foldersAbove,
  hasCode,
  limits,
  pathOfLease,
  pathsOf,
  type Reader,
  randomId,
  TRANSACTIONS,
  type TransactionRequest,
  UntornError,
} from "@untorn/protocol";
import { checkOptions, transactionOptions } from "../calls/call-options.ts";
import type { Transaction, TransactionOptions, WaitOptions } from "../files.ts";
import { ttlAfter } from "../leases/conflict-ladder.ts";
import type { HeldLease } from "../leases/held-lease.ts";
import type { Leases } from "../leases/leases.ts";
import type { Sender } from "../sending/sender.ts";
import { TRANSACTION_LADDER, TRANSACTION_PAUSE } from "../timings.ts";
import { mayHideFirstOutcome } from "../writing/first-outcome.ts";
import { Admission } from "./admission.ts";
import { Attempt } from "./attempt.ts";
import { decodeResult, encodeResult } from "./kept-result.ts";
import { isStale } from "./read-set.ts";
import type { DraftStep, WriteAll } from "./write-all.ts";

type Work<T> = (transaction: Transaction) => T | Promise<T>;
type Held = ReadonlyMap<string, HeldLease>;

const NO_LEASES: Held = new Map();

/** Gives each write the leases that it would otherwise wait for: those on its names, and on files in a folder that has one. */
function putUnderLeases(drafts: readonly DraftStep[], held: Held): void {
  const inFolders = new Map<string, Set<string>>();
  for (const [spelling, { lease }] of held) {
    for (const folder of [...foldersAbove(spelling), ...foldersAbove(lease.path)])
      inFolders.set(folder, (inFolders.get(folder) ?? new Set<string>()).add(lease.id));
  }
  const under = (path: string): string[] => [...(inFolders.get(held.get(path)?.lease.path ?? path) ?? [])];
  for (const draft of drafts) {
    const { step } = draft;
    if (step.op === "ack") continue;
    const lease = step.lease ?? held.get(step.path)?.lease.id;
    if (step.op === "move") {
      const leases = [...(step.leases ?? []), ...under(step.path), ...under(step.to)];
      draft.step = { ...step, lease, toLease: step.toLease ?? held.get(step.to)?.lease.id, leases };
    } else if (step.op === "remove")
      draft.step = { ...step, lease, leases: [...(step.leases ?? []), ...under(step.path)] };
    else draft.step = { ...step, lease };
  }
}

/** One call of `transaction`, from its first run to its last. */
class Run<T> {
  readonly #parts: Transactions;
  readonly #work: Work<T>;
  readonly #options: TransactionOptions;
  readonly #ending = new WatchedController();
  readonly #timeoutMs: number;
  readonly #deadline: number;
  /** Every file that a run has used, and those that one has written. */
  readonly #paths = new Set<string>();
  readonly #written = new Set<string>();
  readonly #callersLeases = new Set<string>();
  #conflicts = 0;
  #runMs = 0;

  constructor(parts: Transactions, work: Work<T>, options: TransactionOptions) {
    this.#parts = parts;
    this.#work = work;
    this.#options = options;
    this.#timeoutMs = options.timeoutMs ?? limits.defaultTimeoutMs;
    this.#deadline = performance.now() + this.#timeoutMs;
  }

  async untilCommitted(): Promise<T> {
    const { signal } = this.#options;
    const ending = this.#ending;
    const fate = "Nothing was changed, so it is safe to try again.";
    const timeOut = (): void => {
      const cause =
        this.#conflicts > 0
          ? "others keep changing its files, or hold leases on them"
          : "its function has not returned";
      ending.abort(
        new UntornError("TIMEOUT", `The transaction did not end within ${this.#timeoutMs} ms: ${cause}. ${fate}`),
      );
    };
    const abort = (): void =>
      ending.abort(new UntornError("ABORTED", `The transaction was aborted. ${fate}`, { cause: signal?.reason }));
    const timer = setTimeout(timeOut, this.#timeoutMs);
    const watcher = { aborted: abort };
    if (signal?.aborted) abort();
    else if (signal) watchAbort(signal, watcher);
    try {
      for (;;) {
        const ttlMs = ttlAfter(TRANSACTION_LADDER, this.#conflicts, this.#runMs);
        const result = await (ttlMs === undefined ? this.#optimistic() : this.#leased(ttlMs));
        if (result) return result.value;
      }
    } catch (error) {
      if (!mayHideFirstOutcome(error)) throw error;
      const first = await this.#firstResult();
      if (first) return first.value;
      throw error;
    } finally {
      clearTimeout(timer);
      if (signal) unwatchAbort(signal, watcher);
    }
  }

  /** What an earlier transaction with the key returned, for a run that has no writes to send the key with. */
  async #firstResult(): Promise<{ value: T } | undefined> {
    const { key } = this.#options;
    const paths = [...this.#paths].slice(0, limits.transactionWrites);
    if (key === undefined || paths[0] === undefined) return undefined;
    // It can never apply, and its refusal is not remembered. The store tells this function from another by its files.
    const probe: TransactionRequest = {
      op: "transaction",
      writes: [{ op: "check", path: paths[0], ifMatch: etagOf(randomId(), 0) }],
      reads: paths.map((path) => [path, null]),
      key,
      derived: true,
    };
    const outcome = await this.#parts.sender.ask(TRANSACTIONS, probe, this.#waitLeft());
    if (outcome.kind === "transacted") return { value: decodeResult(key, outcome.result) as T };
    if (outcome.kind === "refused" && outcome.failure.code === "KEY_REUSED") throw UntornError.from(outcome.failure);
    return undefined;
  }

  #waitLeft(): WaitOptions {
    const { timeoutMs, signal } = this.#options;
    return { timeoutMs: timeoutMs && Math.max(Math.ceil(this.#deadline - performance.now()), 1), signal };
  }

  async #optimistic(): Promise<{ value: T } | undefined> {
    const { admission } = this.#parts;
    const { signal } = this.#ending;
    // Writers that all try again at once only spoil each other's tries.
    if (this.#conflicts >= TRANSACTION_PAUSE.fromConflicts)
      await unlessAborted(delay(Math.random() * TRANSACTION_PAUSE.ms * this.#conflicts), signal);
    const round = await admission.enter(signal);
    let result: { value: T } | undefined;
    try {
      result = await this.#try(NO_LEASES);
      return result;
    } finally {
      admission.leave(round, result !== undefined);
    }
  }

  /** In the order of the paths, so that no two transactions each hold a lease that the other waits for. */
  async #leased(ttlMs: number): Promise<{ value: T } | undefined> {
    const { signal } = this.#ending;
    const files = await this.#filesToLease();
    const paths = files.map(([path]) => path);
    const holding = await this.#parts.leases.hold(paths, "a transaction", signal, ttlMs).catch((error: unknown) => {
      signal.throwIfAborted();
      throw error;
    });
    try {
      const held = new Map<string, HeldLease>();
      for (const [index, [, spellings]] of files.entries())
        for (const spelling of spellings) held.set(spelling, holding.leases[index] as HeldLease);
      return await this.#try(held);
    } finally {
      await holding.release();
    }
  }

  /** Each with its spellings. A second lease on one file, or one beside the caller's own, would wait for the first. */
  async #filesToLease(): Promise<[path: string, spellings: string[]][]> {
    const { reader, leases } = this.#parts;
    const files = new Map<string, string[]>();
    for (const spelling of this.#paths) {
      if (this.#callersLeases.has(spelling) || (!this.#written.has(spelling) && leases.isHeld(spelling))) continue;
      const { path } = await reader.stat(spelling).catch(() => ({ path: spelling }));
      files.set(path, [...(files.get(path) ?? []), spelling]);
    }
    return [...files].sort(([one], [other]) => (one < other ? -1 : 1));
  }

  /** Undefined if it must be run again. */
  async #try(held: Held): Promise<{ value: T } | undefined> {
    const { reader, writes, leases } = this.#parts;
    const { signal } = this.#ending;
    const startedAt = performance.now();
    // Under leases, an earlier call may be waiting for one of them.
    const beforeRead = (path: string): Promise<unknown> | undefined => {
      const earlier = held.size > 0 ? undefined : writes.order.afterEarlierCalls(path);
      return earlier && !leases.isHeld(path) ? earlier : undefined;
    };
    const attempt = new Attempt({ reader, signal, beforeRead }, this.#parts.sender.transport);
    try {
      signal.throwIfAborted();
      const value = await unlessAborted(this.#work(attempt.transaction), signal);
      attempt.end();
      attempt.assertComplete();
      this.#runMs = performance.now() - startedAt;
      // To wait for another file while holding these could be to wait for one who waits for them.
      if (attempt.reads.isStale || (held.size > 0 && this.#learn(attempt).some((path) => !held.has(path))))
        return this.#conflict(attempt);
      if (attempt.drafts.length === 0) {
        this.#learn(attempt);
        return (await this.#firstResult()) ?? { value };
      }
      const { drafts } = attempt;
      if (held.size > 0) putUnderLeases(drafts, held);
      const { key } = this.#options;
      const result = key === undefined ? undefined : encodeResult(value);
      const { timeoutMs } = this.#waitLeft();
      const outcome = await writes.commit(
        drafts,
        { key, timeoutMs, signal: this.#options.signal },
        attempt.reads.seen,
        result,
      );
      return { value: outcome.isRepeat ? (decodeResult(key ?? "", outcome.result) as T) : value };
    } catch (error) {
      attempt.end();
      const isLost = hasCode(error, "LEASE_LOST") && [...held.values()].some(({ lease }) => lease.path === error.path);
      if (attempt.reads.isStale || isStale(error) || isLost) return this.#conflict(attempt);
      this.#learn(attempt);
      attempt.discard();
      throw error;
    }
  }

  /** Gives the files that the run writes under no lease of the caller's. */
  #learn({ drafts, reads }: Attempt): string[] {
    // An ack needs no lease, and one on its file would hold up that file's writers.
    const writes = drafts.map(({ step }) => step).filter(({ op }) => op !== "ack");
    for (const step of writes) {
      if (step.lease !== undefined) this.#callersLeases.add(step.path);
      if (step.op === "move" && step.toLease !== undefined) this.#callersLeases.add(step.to);
      if ("leases" in step) for (const id of step.leases ?? []) this.#callersLeases.add(pathOfLease(id));
    }
    for (const path of pathsOf({ op: "transaction", writes, reads: reads.seen })) this.#paths.add(path);
    const written = pathsOf({ op: "transaction", writes });
    for (const path of written) this.#written.add(path);
    return written.filter((path) => !this.#callersLeases.has(path));
  }

  #conflict(attempt: Attempt): undefined {
    this.#learn(attempt);
    attempt.discard();
    this.#conflicts++;
    return undefined;
  }
}

/** Runs one client's transaction functions: optimistically at first, and under leases once others keep getting in between. */
export class Transactions {
  readonly sender: Sender;
  readonly reader: Reader;
  readonly leases: Leases;
  readonly writes: WriteAll;
  readonly admission = new Admission();

  constructor(sender: Sender, reader: Reader, leases: Leases, writes: WriteAll) {
    this.sender = sender;
    this.reader = reader;
    this.leases = leases;
    this.writes = writes;
  }

  async run<T>(work: Work<T>, options: TransactionOptions = {}): Promise<T> {
    this.sender.assertOpen();
    if (typeof work !== "function")
      throw new UntornError("INVALID_ARGUMENT", "transaction takes a function, and then any options.");
    checkOptions(undefined, options, transactionOptions, "INVALID_WRITE");
    return this.sender.budgetOf(undefined).during(new Run(this, work, options).untilCommitted());
  }
}
