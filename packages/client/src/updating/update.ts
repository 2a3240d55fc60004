import { setTimeout as delay } from "node:timers/promises";
import { unlessAborted } from "@untorn/async";
import {
  checkRequest,
  hasCode,
  type Outcome,
  type Reader,
  type Receipt,
  type RequestId,
  randomId,
  SENT_VERSION_BYTES,
  type VersionBytes,
  type WriteTerms,
} from "@untorn/protocol";
import { Call, outcomeOf, standIn, type Task, waitingBecause } from "../calls/call.ts";
import { checkFunction, checkOptions, updateJsonOptions, updateOptions } from "../calls/call-options.ts";
import { SENDING_BYTES } from "../calls/memory-budget.ts";
import type { JsonUpdater, UpdateOptions, Updater } from "../files.ts";
import { ttlAfter } from "../leases/conflict-ladder.ts";
import type { HeldLease } from "../leases/held-lease.ts";
import type { Leases } from "../leases/leases.ts";
import { provisional } from "../reading/file-version.ts";
import { carrying, type Sender } from "../sending/sender.ts";
import { UPDATE_LADDER } from "../timings.ts";
import { orFirstReceipt } from "../writing/first-outcome.ts";
import { Backoff } from "./backoff.ts";
import { Contention } from "./contention.ts";
import { jsonUpdater } from "./json-updater.ts";
import { applyAll, judge, leading, type Step, UpdateCall, untilGivenUp } from "./update-steps.ts";

const awaitingLease = waitingBecause("others keep changing the file, or hold a lease on it");
const reading = waitingBecause("the file is being read for an update");

interface SentBatch {
  readonly answers: Promise<PromiseSettledResult<Outcome>[]>;
  /** The id of its last request, if it has any. */
  readonly last: RequestId | undefined;
}

/** What a round has made of `base`, if the next claim can build on that. */
function resultOf(path: string, steps: readonly Step[], base: VersionBytes | undefined): VersionBytes | undefined {
  const made = steps.findLast((step) => "body" in step)?.made;
  // A missing file's next version is not known. Under another of its names, the owner knows a file's clients by other ids.
  return base?.path === path && made && made !== base && made.size <= SENT_VERSION_BYTES ? made : undefined;
}

/** Runs updates in rounds: one read, the waiting functions in turn, and one batch with a rewrite for each. */
export class Updates {
  readonly #sender: Sender;
  readonly #reader: Reader;
  readonly #leases: Leases;
  readonly #backoff = new Backoff();
  readonly #contention: Contention;

  constructor(sender: Sender, reader: Reader, leases: Leases) {
    this.#sender = sender;
    this.#reader = reader;
    this.#leases = leases;
    this.#contention = new Contention(sender.transport.claims);
  }

  async update(path: string, change: Updater, options: UpdateOptions = {}): Promise<Receipt> {
    const file = this.#sender.admit(path);
    checkFunction(file, change, "update");
    checkOptions(file, options, updateOptions, "INVALID_WRITE");
    const { key, encoding, allowOwnerChange, mode, ifChanged } = options;
    checkRequest(file, { op: "rewrite", body: "", key, encoding, allowOwnerChange, mode, ifChanged });
    this.#sender.budgetOf(undefined).assertRoom(file);
    const call = new UpdateCall(file, change, options);
    call.task = this.#round;
    // The updates of one file share what it takes to send them.
    if (!this.#sender.lastOn(file)) call.weight = SENDING_BYTES;
    this.#sender.queue(call, undefined);
    return orFirstReceipt(this.#sender, file, options, call.promise);
  }

  async updateJson<T>(path: string, change: JsonUpdater<T>, options: UpdateOptions = {}): Promise<Receipt> {
    const file = this.#sender.admit(path);
    checkFunction(file, change, "updateJson");
    checkOptions(file, options, updateJsonOptions, "INVALID_WRITE");
    return this.update(
      file,
      jsonUpdater(file, change, options.encoding),
      Object.assign({}, options, { ifChanged: true }),
    );
  }

  readonly #round: Task = async (line) => {
    const [head] = leading(line);
    if (head === undefined) return;
    const { path, failed: signal, conflicts } = head;
    head.operation = awaitingLease;
    const ttlMs = ttlAfter(UPDATE_LADDER, conflicts, head.roundMs);
    const isOptimistic = ttlMs === undefined;
    const claiming = isOptimistic && !head.needsRead ? this.#contention.claim(path) : undefined;
    // Writers that all try again at once only spoil each other's tries. Nor does a lease stop another program.
    if (!claiming && conflicts > 0 && conflicts !== UPDATE_LADDER.optimisticTries)
      await delay(this.#backoff.after(path));
    const holding = isOptimistic ? undefined : await this.#leases.hold([path], "an update", signal, ttlMs);
    const claim = await claiming;
    const startedAt = performance.now();
    try {
      head.operation = reading;
      const sent = this.#contention.baseOf(claim, head.chain);
      const base = sent ? provisional(path, { path, version: sent.version - 1 }, sent.bytes) : await this.#read(head);
      const steps = untilGivenUp(await applyAll(this.#sender.transport, leading(line), base, sent !== undefined));
      head.roundMs = performance.now() - startedAt;
      const condition = sent ? { after: sent.by } : base ? { ifMatch: base.etag } : { ifAbsent: true };
      this.#sender.budgetOf(undefined).weigh(head, 0);
      const { answers, last } = this.#send(path, steps, condition, holding?.leases[0]);
      if (claim) {
        const chain = sent?.chain ?? randomId();
        for (const { call } of steps) call.chain = chain;
        const made = last && resultOf(path, steps, base);
        claim.release(
          made && { by: last, sender: this.#contention.sender, chain, version: made.version, bytes: made.bytes },
        );
      }
      judge(steps, await answers, !sent);
      if (sent || head.conflicts > conflicts) this.#contention.note(path, head.roundMs, base?.size ?? 0);
    } finally {
      claim?.release();
      if (holding) await holding.release();
    }
  };

  async #read({ path, failed: signal }: UpdateCall): Promise<VersionBytes | undefined> {
    try {
      return await unlessAborted(this.#reader.readBytes(path, { signal }), signal);
    } catch (error) {
      if (!hasCode(error, "NOT_FOUND")) throw error;
      return undefined;
    }
  }

  /** `condition` is that of the first rewrite. */
  #send(path: string, steps: readonly Step[], condition: WriteTerms, held: HeldLease | undefined): SentBatch {
    const lease = held?.lease.id;
    const rewrites: Call<Outcome>[] = [];
    for (const step of steps) {
      if (!("body" in step)) continue;
      const { key, allowOwnerChange, mode, ifChanged } = step.call.terms;
      const request = {
        op: "rewrite",
        body: step.body,
        derived: true,
        key,
        allowOwnerChange,
        mode,
        ifChanged,
        lease,
        ...(rewrites.length > 0 ? { chained: true } : condition),
      } as const;
      rewrites.push(standIn(step.call, carrying(new Call(path, outcomeOf, Infinity), request)));
    }
    const final = rewrites.at(-1);
    const calls = final && held ? [...rewrites, held.handOverRelease(final)] : rewrites;
    const last = final && this.#sender.sendTogether(path, calls, lease);
    return { answers: Promise.allSettled(rewrites.map((rewrite) => rewrite.promise)), last };
  }
}
