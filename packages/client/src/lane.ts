import { fileError, limits, type Request, type Transport } from "@untorn/protocol";
import type { Call, CallHolder, Turn } from "./call.ts";
import { Flight, type FlightControl } from "./flight.ts";
import type { ClockedLane, LaneClock } from "./lane-clock.ts";
import { CALL_BYTES, type Load } from "./load.ts";

export interface LaneSettings {
  readonly transport: Transport;
  readonly clock: LaneClock;
  readonly load: Load;
  readonly path: string;
  readonly client: string;
  /** Higher than every sequence number that `client` has used. */
  readonly first: number;
  /** The lane has nothing left, and takes no more calls. */
  onIdle(lane: Lane): void;
}

/** One client's calls on one file: gathers them into batches, in order, and ends those that run out of time. */
export class Lane implements CallHolder, ClockedLane, FlightControl {
  /** The sequence number of the next request. */
  next: number;
  /** A batch went unanswered, and so may yet arrive. */
  inDoubt = false;
  /** The call that was added last. */
  last: Call | undefined;
  readonly #settings: LaneSettings;
  /** Not sent yet. Both are in order. */
  readonly #line = new Set<Call>();
  readonly #flights = new Set<Flight>();
  #unaccepted: Flight | undefined;
  #inTurn = false;
  /** No call has an earlier deadline. */
  #earliest = Infinity;

  constructor(settings: LaneSettings) {
    this.#settings = settings;
    this.next = settings.first;
    settings.clock.add(this);
  }

  get awaitsAnswer(): boolean {
    return this.#flights.size > 0;
  }

  add(call: Call): void {
    if (!call.done) {
      call.holder = this;
      this.last = call;
      this.#line.add(call);
      this.#settings.load.add(call);
      this.#earliest = Math.min(this.#earliest, call.deadline);
      this.#settings.clock.watch(call.deadline);
    }
    this.#soon();
  }

  changed(call: Call): void {
    if (call.done) {
      this.#line.delete(call);
      this.#settings.load.remove(call);
    }
    this.#soon();
  }

  accepted(flight: Flight): void {
    if (this.#unaccepted === flight) this.#unaccepted = undefined;
    this.#soon();
  }

  landed(flight: Flight, answered: boolean): void {
    this.#flights.delete(flight);
    this.inDoubt ||= !answered;
    this.accepted(flight);
  }

  advance(): void {
    if (this.#inTurn || this.#unaccepted) return;
    const [head] = this.#line;
    if (head?.request) this.#send();
    else if (this.#flights.size > 0) return;
    else if (head?.turn) void this.#giveTurn(head, head.turn);
    else if (head === undefined) this.#retire();
  }

  /** Stops following the accepted writes that nobody waits for. They stay queued. */
  shut(): void {
    const problem = "the client was closed before the job had an outcome. Look it up by its id.";
    for (const flight of this.#flights) {
      flight.abandon();
      for (const call of flight.calls) call.fail(fileError("CLOSED", call.path, problem, { mayApply: true }));
    }
    this.#retire();
  }

  #soon(): void {
    this.#settings.clock.advanceSoon(this);
  }

  #send(): void {
    const calls: Call[] = [];
    const requests: Request[] = [];
    let bytes = 0;
    for (const call of this.#line) {
      if (call.request === undefined || bytes >= limits.batchBytes || calls.length === limits.batchRequests) break;
      calls.push(call);
      requests.push(call.request);
      bytes += call.weight - CALL_BYTES;
    }
    if (calls.length === this.#line.size) this.#line.clear();
    else for (const call of calls) this.#line.delete(call);

    const { transport, path, client } = this.#settings;
    const flight = new Flight(this.next, calls, this);
    const [oldest = flight] = this.#flights;
    this.next += calls.length;
    this.#flights.add(flight);
    this.#unaccepted = flight;
    const settled = oldest.first - 1;
    flight.depart(transport, { path, client, first: flight.first, settled, sentAt: Date.now(), requests });
  }

  async #giveTurn(head: Call, turn: Turn): Promise<void> {
    this.#inTurn = true;
    await this.#settings.load.during(turn(this.#line).catch((error) => head.fail(error)));
    this.#inTurn = false;
    this.#soon();
  }

  #retire(): void {
    this.#settings.clock.remove(this);
    this.#settings.onIdle(this);
  }

  expire(now: number): number {
    if (now < this.#earliest) return this.#earliest;
    const open = [...[...this.#flights].flatMap((flight) => flight.calls), ...this.#line].filter((call) => !call.done);
    // Whatever holds up the oldest call holds up all. It is asked first, since giving up may clear it.
    const holdUp = open[0]?.errand?.holdUp();
    this.#earliest = Infinity;
    for (const call of open) {
      if (call.deadline <= now) call.timeOut(holdUp ?? call.errand?.holdUp());
      else this.#earliest = Math.min(this.#earliest, call.deadline);
    }
    return this.#earliest;
  }
}
