import {
  fileError,
  isSpooled,
  isWrite,
  type Outcome,
  packOutcomes,
  type Receipt,
  type Request,
  type UntornError,
  type Write,
} from "@untorn/protocol";
import type { Answered, Author, KeyEntry } from "../state/records.ts";
import { refusalFor } from "./change.ts";
import { failedCondition, KeyUse } from "./conditions.ts";
import { isBulky } from "./draft.ts";
import type { Drafting } from "./drafting.ts";
import type { HonouredLock } from "./honoured-lock.ts";
import { type Decision, LeaseDesk, refused } from "./lease-desk.ts";
import type { Notes, Owner } from "./owner.ts";
import type { Parcel } from "./parcel.ts";

/** Work on more bytes than this may take long enough for other processes to notice. */
const LONG_BYTES = 4 * 1024 * 1024;

function hasNoTerms(write: Write): boolean {
  const { key, ifMatch, ifAbsent, encoding, lease, chained } = write;
  return (
    key === undefined && ifMatch === undefined && !ifAbsent && encoding === undefined && lease === undefined && !chained
  );
}

function forgotten(path: string): Outcome {
  const problem =
    "this request is older than what the file remembers, so it may or may not have been applied. Read the file to see, and check this machine's clock.";
  return refused(fileError("OUTCOME_UNKNOWN", path, problem, { mayApply: true }));
}

/** Decides what one commit holds: which requests, in which order, with which outcomes. It changes nothing on its own. */
export class Plan {
  readonly desk: LeaseDesk;
  /** The outcomes that hold once the commit is durable. */
  readonly taken: { parcel: Parcel; outcomes: Outcome[] }[] = [];
  /** Parcels that come after one which never arrived. */
  readonly gaps: Parcel[] = [];
  /** The writes that the commit's effect on the file stands or falls with. */
  readonly culprits: { parcel: Parcel; index: number }[] = [];
  readonly #owner: Owner;
  readonly #drafting: Drafting;
  readonly #obstruction: UntornError | undefined;
  readonly #lock: HonouredLock | undefined;
  readonly #path: string;
  readonly #now = Date.now();
  readonly #answers: Answered[] = [];
  readonly #keys = new Map<string, KeyEntry>();
  /** Each client's next sequence number, counting this commit. */
  readonly #next = new Map<string, number>();
  #author: Author | undefined;
  /** It holds a write whose time grows with its size. */
  #hasLong = false;

  /** `obstruction` is why the file cannot be written, if it cannot. */
  constructor(owner: Owner, drafting: Drafting, obstruction: UntornError | undefined, lock: HonouredLock | undefined) {
    this.#owner = owner;
    this.#drafting = drafting;
    this.#obstruction = obstruction;
    this.#lock = lock;
    this.#path = owner.reign.path;
    this.#author = owner.ledger.author;
    this.desk = new LeaseDesk(this.#path, owner.ledger.leases, this.#now);
  }

  /** Undefined if there is nothing to journal. */
  get notes(): Notes | undefined {
    const table = this.desk.finish();
    const leases = table === this.#owner.ledger.leases ? undefined : table;
    if (this.#answers.length === 0 && !leases) return undefined;
    const keys = this.#keys.size > 0 ? [...this.#keys.values()] : undefined;
    return { author: this.#author, answers: this.#answers, keys, leases };
  }

  /** Takes requests in order of arrival, until one needs a commit of its own. A client that must wait is passed. */
  async fill(parcels: readonly Parcel[]): Promise<void> {
    const waiting = new Map<string, Parcel>();
    for (const parcel of parcels) {
      if (parcel.isDone) continue;
      const earlier = waiting.get(parcel.client);
      parcel.blocked = earlier?.blocked;
      if (earlier) continue;
      const end = await this.#take(parcel);
      if (end === "later") return;
      if (end === "waiting") waiting.set(parcel.client, parcel);
    }
  }

  async #take(parcel: Parcel): Promise<"taken" | "waiting" | "later"> {
    const { batch, client } = parcel;
    const { first, requests, settled, sentAt } = batch;
    const { clients } = this.#owner.ledger;
    const committed = clients.next(client);
    while (parcel.outcomes.length < requests.length && first + parcel.outcomes.length < committed) {
      parcel.outcomes.push(clients.outcome(client, first + parcel.outcomes.length) ?? forgotten(this.#path));
    }
    const start = parcel.outcomes.length;
    if (start === requests.length) return "taken";
    const next = this.#next.get(client) ?? committed;
    // A second copy of what this commit holds. The next one finds its outcomes in the ledger.
    if (first + start < next) return "waiting";
    if (first + start > Math.max(next, settled + 1)) {
      this.gaps.push(parcel);
      return "taken";
    }

    const isInDoubt = clients.isInDoubt(client, sentAt);
    const outcomes: Outcome[] = [];
    /** The lengths of the plain appends at the end of `outcomes`, which is all that a journal needs of them. */
    let lengths: number[] = [];
    let end: "taken" | "waiting" | "later" = "taken";
    for (let index = start; index < requests.length && !parcel.isDone; index++) {
      const request = requests[index] as Request;
      const touched = parcel.touched;
      // From here on the request cannot be withdrawn, since deciding it may take a while.
      parcel.touched = Math.max(touched, index + 1);
      const receipt = isInDoubt ? undefined : this.#tryAppend(parcel, index, request);
      if (receipt) {
        outcomes.push({ kind: "committed", receipt });
        lengths.push(receipt.size - receipt.offset);
        continue;
      }
      const decision = isInDoubt ? forgotten(this.#path) : await this.#decide(parcel, index, request);
      if (decision.kind === "blocked" || decision.kind === "later") {
        parcel.touched = touched;
        parcel.blocked = decision.kind === "blocked" ? decision.blocked : undefined;
        end = decision.kind === "blocked" ? "waiting" : "later";
        break;
      }
      outcomes.push(decision);
      lengths = [];
    }
    if (end === "taken") this.desk.leave(client);
    if (outcomes.length === 0) return end;
    this.taken.push({ parcel, outcomes });
    // The first of them may follow another client's write, so it is packed like the outcomes before it.
    const packed = packOutcomes(outcomes.slice(0, outcomes.length - lengths.length + 1)).concat(lengths.slice(1));
    this.#answers.push({ client, first: first + start, settled, sentAt, outcomes: packed });
    this.#next.set(client, first + start + outcomes.length);
    return end;
  }

  /** Most requests are appends that follow another, and these are decided without a promise each. */
  #tryAppend(parcel: Parcel, index: number, request: Request): Receipt | undefined {
    if (request.op !== "append" || request.atomic || isSpooled(request.body) || !hasNoTerms(request)) return undefined;
    if (!this.desk.isIdle || parcel.refusalOf(index)) return undefined;
    const receipt = this.#drafting.tryAppend(request.body);
    if (receipt) this.#noteApplied(parcel, index, false);
    return receipt;
  }

  async #decide(parcel: Parcel, index: number, request: Request): Promise<Decision> {
    const refusal = parcel.refusalOf(index);
    if (!isWrite(request)) {
      // The client's own write may have waited, and has gone through.
      this.desk.leave(parcel.client);
      const mayGrant = this.#drafting.draft.kind === "untouched" && (this.#lock?.allowsGrant(this.desk.table) ?? true);
      if (!refusal) return this.desk.decide(request, parcel.arrivedAt, mayGrant);
      if (request.op === "acquire") this.desk.leave(request.lease);
      return { kind: "refused", failure: refusal };
    }
    // The key comes first: a retry gets its first outcome, whatever has become of its lease or its condition.
    const use = request.key === undefined ? undefined : new KeyUse(request.key, request);
    const replayed = use?.replay(
      this.#path,
      this.#keys.get(use.hash) ?? (await this.#owner.keys.find(use.hash, this.#now)),
    );
    if (replayed) return replayed;
    const decision: Decision = refusal
      ? { kind: "refused", failure: refusal }
      : await this.#write(parcel, index, request);
    if (decision.kind === "blocked" || decision.kind === "later") return decision;
    const entry = use?.entry(decision, this.#now);
    if (entry) this.#keys.set(entry.hash, entry);
    return decision;
  }

  async #write(parcel: Parcel, index: number, write: Write): Promise<Decision> {
    const path = this.#path;
    const { draft } = this.#drafting;
    // Ahead of a long write, so that the answers which are ready do not wait for it.
    const isLong =
      isBulky(write) &&
      Math.max(draft.size, "body" in write && isSpooled(write.body) ? write.body.size : 0) > LONG_BYTES;
    if (!draft.admits(write) || (isLong && (this.#hasLong || this.taken.length > 0))) return { kind: "later" };
    if (write.lease !== undefined || !this.desk.isIdle) {
      const stopped = this.desk.admit(parcel.client, write.lease, await this.#drafting.rangeOf(write));
      if (stopped) return stopped;
    }
    if (this.#obstruction) return refused(this.#obstruction);
    if (
      write.chained &&
      (this.#author?.client !== parcel.client || this.#author.sequence !== parcel.batch.first + index - 1)
    ) {
      return refused(
        fileError(
          "VERSION_CONFLICT",
          path,
          "the write before this one did not make its current version. Read it again and retry.",
        ),
      );
    }
    const failure = failedCondition(path, write, draft.etag, draft.version);
    if (failure) return { kind: "refused", failure };

    if (isLong || (write.op === "append" && write.atomic && draft.size > LONG_BYTES)) {
      this.#hasLong = true;
      await this.#owner.freeze(this.#now);
    }
    // With nothing left to recover, a process that opens the root meanwhile need not wait for this write.
    if (isLong) await this.#owner.flush();
    const { version, kind } = draft;
    try {
      const receipt = await this.#drafting.apply(write);
      if (receipt.version !== version) this.#noteApplied(parcel, index, kind === "untouched" || write.op !== "append");
      return { kind: "committed", receipt };
    } catch (error) {
      return { kind: "refused", failure: refusalFor(path, error) };
    }
  }

  #noteApplied(parcel: Parcel, index: number, shapesTheEffect: boolean): void {
    this.#author = { client: parcel.client, sequence: parcel.batch.first + index };
    // An append that merely follows a rewrite can still go to the old generation, if there is one.
    if (shapesTheEffect || !this.#owner.live.open) this.culprits.push({ parcel, index });
  }
}
