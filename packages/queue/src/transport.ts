import {
  type Batch,
  type Delivery,
  type DeliveryListener,
  isId,
  type JobState,
  quote,
  randomId,
  type Transport,
  UntornError,
  unpackOutcomes,
} from "@untorn/protocol";
import type { DrainJobs } from "./drain-jobs.ts";
import { type Reply, streamOf } from "./entry.ts";
import { Lane, type LaneSettings, type Parcel } from "./lane.ts";
import type { Link } from "./link.ts";
import { type QueueOptions, queueLimits } from "./options.ts";

const LOOK_EVERY_MS = 100;
/** However many lanes wait, their questions must not crowd out the work that they wait for. */
const INQUIRIES_AT_ONCE = 32;

/** Carries batches through Redis inboxes. Closing it closes the link. */
export class QueueTransport implements Transport {
  readonly #link: Link;
  readonly #settings: LaneSettings;
  readonly #lanes = new Map<string, Lane>();
  readonly #parcels = new Map<number, Parcel>();
  #lastTicket = 0;
  #watch: NodeJS.Timeout | undefined;
  #inquiring = false;
  #closed = false;

  constructor(link: Link, drainJobs: DrainJobs, options: QueueOptions, urgent: boolean) {
    this.#link = link;
    this.#settings = {
      ...{ link, drainJobs, urgent, producer: randomId() },
      backlogBytes: options.backlogBytes ?? queueLimits.backlogBytes,
      backlogEntries: options.backlogEntries ?? queueLimits.backlogEntries,
      busyAfterMs: options.busyAfterMs ?? queueLimits.busyAfterMs,
      fail: (parcel, error) => this.#end(parcel)?.failed(error),
    };
  }

  /** Must be done before the first `send`. */
  listen(): Promise<void> {
    return this.#link.subscribe(this.#link.keys.answers(this.#settings.producer), (message) => this.#hear(message));
  }

  send(batch: Batch, listener: DeliveryListener): Delivery {
    return this.#carry(batch, listener, false);
  }

  relay(batch: Batch, listener: DeliveryListener): Delivery {
    return this.#carry(batch, listener, true);
  }

  #carry(batch: Batch, listener: DeliveryListener, relayed: boolean): Delivery {
    const stream = streamOf(batch);
    const ticket = ++this.#lastTicket;
    const name = relayed ? String(ticket) : `${batch.client} ${stream} ${batch.path}`;
    const lane = this.#lanes.get(name) ?? new Lane(this.#settings, name, batch.path, stream);
    const parcel: Parcel = { ticket, lane, listener, relayed, batch, mayBeQueued: false, accepted: false };
    this.#lanes.set(name, lane);
    this.#parcels.set(parcel.ticket, parcel);
    lane.push(parcel);
    if (this.#closed) queueMicrotask(() => this.#failAll());
    else this.#watch ??= setInterval(() => void this.#inquire(), LOOK_EVERY_MS);
    return {
      withdraw: (index) => lane.withdraw(parcel, index),
      abandon: () => void this.#end(parcel),
      holdUp: () => lane.holdUp,
    };
  }

  async job(id: string): Promise<JobState> {
    const state = isId(id) ? await this.#link.ask(this.#link.redis.get(this.#link.keys.job(id))) : null;
    if (state !== null) return state === "pending" ? { id, state } : JSON.parse(state);
    throw new UntornError(
      "NOT_FOUND",
      `The job ${quote(String(id))} is not known. Redis keeps a job for ${queueLimits.jobKeptMs / 60_000} minutes after ` +
        "its outcome, unless it loses its data. Read the file, or send the write again with the same key.",
    );
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearInterval(this.#watch);
    this.#failAll();
    this.#link.close();
  }

  #hear(message: Buffer): void {
    for (const [ticket, reply] of parseReplies(String(message))) {
      const parcel = this.#parcels.get(ticket);
      if (parcel === undefined) continue;
      if (reply.kind === "gap") void parcel.lane.inquire();
      else if (reply.kind === "failed") this.#end(parcel)?.failed(UntornError.from(reply.failure));
      else this.#end(parcel)?.answered(unpackOutcomes(reply.outcomes));
    }
  }

  /** Gives the listener, unless the parcel had already ended. */
  #end(parcel: Parcel): DeliveryListener | undefined {
    if (!this.#parcels.delete(parcel.ticket)) return undefined;
    parcel.lane.remove(parcel);
    if (parcel.lane.isEmpty) this.#lanes.delete(parcel.lane.name);
    return parcel.listener;
  }

  async #inquire(): Promise<void> {
    if (this.#lanes.size === 0) {
      clearInterval(this.#watch);
      this.#watch = undefined;
    }
    if (this.#inquiring) return;
    this.#inquiring = true;
    const now = performance.now();
    const due = [...this.#lanes.values()].filter((lane) => lane.inquireAt <= now);
    for (let at = 0; at < due.length; at += INQUIRIES_AT_ONCE) {
      await Promise.all(due.slice(at, at + INQUIRIES_AT_ONCE).map((lane) => lane.inquire()));
    }
    this.#inquiring = false;
  }

  #failAll(): void {
    for (const parcel of this.#parcels.values()) {
      const options = { path: parcel.batch.path, mayApply: parcel.mayBeQueued };
      const problem = "the connection to the fleet was closed before the write had an answer.";
      this.#end(parcel)?.failed(new UntornError("CLOSED", `${quote(options.path)}: ${problem}`, options));
    }
  }
}

/** Anyone may publish on a channel. What is not a list of replies is ignored, as a lost message would be. */
function parseReplies(message: string): [ticket: number, reply: Reply][] {
  try {
    return JSON.parse(message).filter((item: unknown) => Array.isArray(item) && typeof item[1]?.kind === "string");
  } catch {
    return [];
  }
}
