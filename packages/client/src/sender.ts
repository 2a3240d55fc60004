import {
  checkRequest,
  fileError,
  isSpooled,
  isWrite,
  limits,
  normalizePath,
  type Outcome,
  type Request,
  type Step,
  TRANSACTIONS,
  type Transport,
  UntornError,
  type Write,
  weightOf,
} from "@untorn/protocol";
import { Call, outcomeOf } from "./call.ts";
import { ClientIds } from "./client-ids.ts";
import type { Job, WaitOptions } from "./files.ts";
import { JobCall } from "./job-call.ts";
import { Lane } from "./lane.ts";
import { LaneClock } from "./lane-clock.ts";
import { Load } from "./load.ts";

/** The store itself ends a wait for a lease. This much later, it is taken to be out of reach. */
const ACQUIRE_SLACK_MS = 30_000;
const LEASES_IN_DOUBT = 1000;

export function defaultTimeoutOf(request: Request): number {
  if (request.op === "acquire") return request.waitMs + ACQUIRE_SLACK_MS;
  const isLong = (write: Request | Step): boolean =>
    write.op === "edit" ||
    (write.op === "append" && write.atomic === true) ||
    ("body" in write && isSpooled(write.body));
  const writes = request.op === "transaction" ? request.writes : [request];
  return writes.some(isLong) ? limits.defaultLongTimeoutMs : limits.defaultTimeoutMs;
}

/** Gives a call that is not in a lane yet its request. */
export function carrying<C extends Call>(call: C, request: Request): C {
  call.request = request;
  call.weight = weightOf(request);
  if (isWrite(request)) {
    call.weight += (request.key?.length ?? 0) + (request.ifMatch?.length ?? 0) + (request.lease?.length ?? 0);
  }
  return call;
}

/** Puts calls into lanes, which exist only while they have work. It does not own the transport. */
export class Sender {
  readonly transport: Transport;
  /** Counted apart, or writes that wait for a lease could leave no room for its holder's. */
  readonly #load = new Load();
  readonly #holdersLoad = new Load();
  readonly #clock = new LaneClock();
  readonly #ids = new ClientIds();
  readonly #byPath = new Map<string, Lane>();
  readonly #byLease = new Map<string, Lane>();
  readonly #lanes = new Set<Lane>();
  /** A lease with an unanswered write keeps its id, so that the write cannot land after a later one. */
  readonly #idsInDoubt = new Map<string, string>();
  /** No lane that has ended used this sequence number, or a higher one. */
  #next = 1;
  #closing = false;
  #closed = false;

  constructor(transport: Transport) {
    this.transport = transport;
  }

  /** Sends a request in no order with any other. A refusal is an outcome; this rejects only if there is none. */
  async sendAlone(path: string, request: Request, options: WaitOptions = {}): Promise<Outcome> {
    // A transaction has been checked, since that is how it got its paths' spellings.
    const isTransaction = request.op === "transaction";
    const file = this.admit(isTransaction ? (request.writes[0]?.path ?? "") : path);
    if (!isTransaction) checkRequest(file, request);
    if (isTransaction || isWrite(request)) this.loadOf(request.lease).assertRoom(file);
    return this.ask(isTransaction ? TRANSACTIONS : file, request, options);
  }

  /** Resolves when the write is accepted. It keeps its order with this sender's other submitted writes. */
  async submit(path: string, write: Write, options: WaitOptions = {}): Promise<Job> {
    const file = this.admit(path);
    checkRequest(file, write);
    const load = this.loadOf(write.lease);
    load.assertRoom(file);
    const call = new JobCall(file, load, options.timeoutMs ?? defaultTimeoutOf(write), options.signal);
    this.queue(carrying(call, { ...write, job: call.id }), write.lease);
    return call.job;
  }

  /** Lets the calls already made finish, and stops following jobs that nobody waits for. */
  async close(): Promise<void> {
    this.refuseNewCalls();
    while (!this.#load.isQuiet || !this.#holdersLoad.isQuiet) {
      await this.#load.quiet();
      await this.#holdersLoad.quiet();
    }
    this.#closed = true;
    for (const lane of this.#lanes) lane.shut();
    this.#clock.close();
  }

  get isClosed(): boolean {
    return this.#closed;
  }

  refuseNewCalls(): void {
    this.#closing = true;
  }

  /** For a call that is about no one file. */
  assertOpen(): void {
    if (this.#closing) throw new UntornError("CLOSED", "This client has been closed. Open or connect again.");
  }

  /** Lets a user's call in, and gives its path's one spelling. */
  admit(path: string): string {
    const file = this.#byPath.has(path) ? path : normalizePath(path);
    if (this.#closing) throw fileError("CLOSED", file, "this client has been closed. Open or connect again.");
    return file;
  }

  loadOf(lease: string | undefined): Load {
    return lease === undefined ? this.#load : this.#holdersLoad;
  }

  /** Puts a call after the earlier ones on its file, or after the earlier ones under its lease. */
  queue(call: Call, lease: string | undefined): void {
    const { path } = call;
    const lane = lease === undefined ? (this.#byPath.get(path) ?? this.#pathLane(path)) : this.#leaseLane(path, lease);
    lane.add(call);
  }

  /** The last call that was put in order on a file, under no lease, if any is still in hand. */
  lastOn(path: string): Call | undefined {
    return this.#byPath.get(path)?.last;
  }

  /** As `sendAlone`, for a request that is part of a call already let in. */
  ask(
    path: string,
    request: Request,
    { timeoutMs = defaultTimeoutOf(request), signal }: WaitOptions,
  ): Promise<Outcome> {
    const call = carrying(new Call(path, outcomeOf, timeoutMs, signal), request);
    this.#loneLane(path, this.loadOf(request.lease)).add(call);
    return call.promise;
  }

  /** Sends calls at once, as one batch with a client of its own. They must fit in one. */
  sendTogether(path: string, calls: readonly Call[], lease: string | undefined): void {
    const lane = this.#loneLane(path, this.loadOf(lease));
    for (const call of calls) lane.add(call);
    lane.advance();
  }

  /** True while a write under the lease has been sent and not answered. */
  awaitsAnswer(path: string, lease: string): boolean {
    return this.#byLease.get(`${lease} ${path}`)?.awaitsAnswer ?? false;
  }

  #pathLane(path: string): Lane {
    const lane = this.#newLane(path, this.#ids.own, this.#load, () => this.#byPath.delete(path));
    this.#byPath.set(path, lane);
    return lane;
  }

  #loneLane(path: string, load: Load): Lane {
    const loan = this.#ids.borrow(path);
    return this.#newLane(path, loan.id, load, (lane) => loan.giveBack(lane.inDoubt));
  }

  #leaseLane(path: string, lease: string): Lane {
    const name = `${lease} ${path}`;
    const known = this.#byLease.get(name);
    if (known) return known;
    const loan = this.#ids.borrow(path);
    const id = this.#idsInDoubt.get(name) ?? loan.id;
    const lane = this.#newLane(path, id, this.#holdersLoad, ({ inDoubt }) => {
      this.#byLease.delete(name);
      loan.giveBack(inDoubt);
      if (inDoubt) this.#idsInDoubt.set(name, id);
      const [oldest = ""] = this.#idsInDoubt.keys();
      if (this.#idsInDoubt.size > LEASES_IN_DOUBT) this.#idsInDoubt.delete(oldest);
    });
    this.#byLease.set(name, lane);
    return lane;
  }

  #newLane(path: string, client: string, load: Load, onIdle: (lane: Lane) => void): Lane {
    const lane = new Lane({
      transport: this.transport,
      clock: this.#clock,
      load,
      path,
      client,
      first: this.#next,
      onIdle: () => {
        if (!this.#lanes.delete(lane)) return;
        this.#next = Math.max(this.#next, lane.next);
        onIdle(lane);
      },
    });
    this.#lanes.add(lane);
    return lane;
  }
}
