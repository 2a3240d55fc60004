import { setTimeout as delay } from "node:timers/promises";
import { encodeLike, parseJsonDocument } from "@untorn/edit";
import {
  type Body,
  checkInlineSize,
  checkRequest,
  type ErrorCode,
  fileError,
  hasCode,
  isBytes,
  limits,
  type Outcome,
  type Reader,
  type Receipt,
  type VersionBytes,
} from "@untorn/protocol";
import { unlessAborted } from "../calls/abort-watch.ts";
import { Call, outcomeOf, receiptOf, standIn, type Turn, waitingBecause } from "../calls/call.ts";
import { checkFunction, checkOptions, updateJsonOptions, updateOptions } from "../calls/call-options.ts";
import type { JsonUpdater, UpdateOptions, Updater } from "../files.ts";
import type { HeldLease } from "../leases/held-lease.ts";
import type { Leases } from "../leases/leases.ts";
import { fileVersionOf, provisional } from "../reading/file-version.ts";
import { carrying, type Sender } from "../sending/sender.ts";
import { Backoff } from "./backoff.ts";
import { bodyOf, travelsInline } from "./bodies.ts";

const OPTIMISTIC_TRIES = 4;
/** An update's lease is all that its process can cost the file's other writers by dying or pausing, so it starts short. */
const FIRST_TTL_MS = 150;
const TTL_GROWTH = 4;
const UPDATES_PER_ROUND = 256;
/** Refusals that say only that the read is out of date. */
const outdated: readonly ErrorCode[] = ["VERSION_CONFLICT", "ALREADY_EXISTS", "NOT_FOUND", "LEASE_LOST"];

const awaitingLease = waitingBecause("others keep changing the file, or hold a lease on it");
const reading = waitingBecause("the file is being read for an update");
const changing = waitingBecause("an update's function has not returned, and must not wait for a write to its own file");

class UpdateCall extends Call<Receipt> {
  readonly change: Updater;
  readonly terms: UpdateOptions;
  conflicts = 0;
  /** How long its last round took to read the file and run the functions. */
  roundMs = 0;

  constructor(path: string, change: Updater, { timeoutMs = limits.defaultTimeoutMs, signal, ...terms }: UpdateOptions) {
    super(path, receiptOf, timeoutMs, signal);
    this.change = change;
    this.terms = terms;
  }
}

/** What one function made of the result of those before it. It counts only if they are committed. */
type Step = { readonly call: UpdateCall } & ({ readonly body: Body } | { readonly error: unknown });

/** A function may hold the event loop, and so the renewals, for all of its time. */
function ttlOf({ conflicts, roundMs }: UpdateCall): number {
  const grown = Math.min(FIRST_TTL_MS * TTL_GROWTH ** (conflicts - OPTIMISTIC_TRIES), limits.leaseDefaultTtlMs);
  return Math.min(Math.ceil(Math.max(grown, TTL_GROWTH * roundMs)), limits.leaseLongestTtlMs);
}

/** The updates at the head of a queue. */
function leading(line: Iterable<Call>): UpdateCall[] {
  const calls: UpdateCall[] = [];
  for (const call of line) {
    if (!(call instanceof UpdateCall) || calls.length === UPDATES_PER_ROUND) break;
    calls.push(call);
  }
  return calls;
}

async function nextBytes(call: UpdateCall, now: VersionBytes | undefined): Promise<Buffer> {
  const { path, change, terms } = call;
  // A copy, since the function may change the bytes in place and then fail.
  const given = change(now && fileVersionOf(now, Buffer.from(now.bytes), terms.encoding));
  const result = typeof given === "string" ? given : await unlessAborted(given, call.failed);
  if (isBytes(result)) return Buffer.from(result);
  if (typeof result !== "string") {
    throw fileError("INVALID_WRITE", path, "an update's function must return the new content, as a string or bytes.");
  }
  checkRequest(path, { op: "rewrite", body: result });
  const { buffer, byteOffset, length } = encodeLike(path, result, now?.bytes, terms.encoding);
  return Buffer.from(buffer, byteOffset, length);
}

/** Runs updates in rounds: one read, the waiting functions in turn, and one batch with a rewrite for each. */
export class Updates {
  readonly #sender: Sender;
  readonly #reader: Reader;
  readonly #leases: Leases;
  readonly #backoff = new Backoff();

  constructor(sender: Sender, reader: Reader, leases: Leases) {
    this.#sender = sender;
    this.#reader = reader;
    this.#leases = leases;
  }

  async update(path: string, change: Updater, options: UpdateOptions = {}): Promise<Receipt> {
    const file = this.#sender.admit(path);
    checkFunction(file, change, "update");
    checkOptions(file, options, updateOptions, "INVALID_WRITE");
    const { key, encoding, allowOwnerChange, mode, ifChanged } = options;
    checkRequest(file, { op: "rewrite", body: "", key, encoding, allowOwnerChange, mode, ifChanged });
    this.#sender.budgetOf(undefined).assertRoom(file);
    const call = new UpdateCall(file, change, options);
    call.turn = this.#round;
    this.#sender.queue(call, undefined);
    return call.promise;
  }

  async updateJson<T>(path: string, change: JsonUpdater<T>, options: UpdateOptions = {}): Promise<Receipt> {
    const file = this.#sender.admit(path);
    checkFunction(file, change, "updateJson");
    checkOptions(file, options, updateJsonOptions, "INVALID_WRITE");
    const rewrite: Updater = async (now) => {
      const document = await parseJsonDocument(file, now?.text());
      const text = document.textOf(await change(document.value as T | undefined));
      // Its own bytes, since some legacy encodings spell one character in two ways.
      return now && text === document.text ? now.bytes : text;
    };
    return this.update(file, rewrite, { ...options, ifChanged: true });
  }

  readonly #round: Turn = async (line) => {
    const [head] = leading(line);
    if (head === undefined) return;
    const { path, failed: signal, conflicts } = head;
    head.operation = awaitingLease;
    // Writers that all try again at once only spoil each other's tries. Nor does a lease stop another program.
    if (conflicts > 0 && conflicts !== OPTIMISTIC_TRIES) await delay(this.#backoff.after(path));
    const held =
      conflicts < OPTIMISTIC_TRIES ? undefined : await this.#leases.hold(path, "an update", signal, ttlOf(head));
    const startedAt = performance.now();
    try {
      head.operation = reading;
      const base = await unlessAborted(this.#reader.readBytes(path, { signal }), signal).catch((error) => {
        if (!hasCode(error, "NOT_FOUND")) throw error;
        return undefined;
      });
      const steps = await this.#apply(leading(line), base);
      head.roundMs = performance.now() - startedAt;
      await this.#commit(path, steps, base, held);
    } finally {
      await held?.release().catch(() => undefined);
    }
  };

  async #apply(calls: readonly UpdateCall[], base: VersionBytes | undefined): Promise<Step[]> {
    const { transport } = this.#sender;
    const steps: Step[] = [];
    let now = base;
    let size = 0;
    for (const call of calls) {
      if (call.done) continue;
      const { path } = call;
      call.operation = changing;
      try {
        const bytes = await nextBytes(call, now);
        const inline: boolean = travelsInline(transport, bytes);
        if (inline) checkInlineSize(path, bytes);
        steps.push({ call, body: inline ? bytes : await bodyOf({ transport, path, signal: call.failed }, bytes) });
        if (!call.terms.ifChanged || !now?.bytes.equals(bytes)) now = provisional(path, now, bytes);
        size += bytes.length;
      } catch (error) {
        if (!call.done) steps.push({ call, error });
      }
      if (size >= limits.batchBytes / 2) break;
    }
    // Nothing may be built on the result of a call that has given up meanwhile.
    const gone = steps.findIndex((step) => step.call.done);
    return gone < 0 ? steps : steps.slice(0, gone);
  }

  async #commit(path: string, steps: readonly Step[], base: VersionBytes | undefined, held?: HeldLease): Promise<void> {
    const lease = held?.lease.id;
    const rewrites: Call<Outcome>[] = [];
    for (const step of steps) {
      if (step.call.done) break;
      if (!("body" in step)) continue;
      const { key, allowOwnerChange, mode, ifChanged } = step.call.terms;
      const condition = rewrites.length > 0 ? { chained: true } : base ? { ifMatch: base.etag } : { ifAbsent: true };
      const request = {
        op: "rewrite",
        body: step.body,
        derived: true,
        key,
        allowOwnerChange,
        mode,
        ifChanged,
        lease,
        ...condition,
      } as const;
      rewrites.push(standIn(step.call, carrying(new Call(path, outcomeOf, Infinity), request)));
    }
    const last = rewrites.at(-1);
    if (last) this.#sender.sendTogether(path, held ? [...rewrites, held.handOverRelease(last)] : rewrites, lease);
    judge(steps, await Promise.allSettled(rewrites.map((rewrite) => rewrite.promise)));
  }
}

/** Ends the calls whose fate is known. The rest stay in their queue for the next round. */
function judge(steps: readonly Step[], answers: PromiseSettledResult<Outcome>[]): void {
  let standing = true;
  for (const step of steps) {
    const { call } = step;
    call.operation = undefined;
    if ("error" in step) {
      if (standing) call.fail(step.error);
      continue;
    }
    const answer = answers.shift();
    const outcome = answer?.status === "fulfilled" ? answer.value : undefined;
    if (answer?.status === "rejected") call.fail(answer.reason);
    else if (outcome?.kind === "refused" && outdated.includes(outcome.failure.code)) call.conflicts++;
    else if (outcome) call.settle(outcome);
    // A key that was seen is answered without a write, so what the next function was shown may never have existed.
    standing &&= outcome?.kind === "committed" && call.terms.key === undefined;
  }
}
