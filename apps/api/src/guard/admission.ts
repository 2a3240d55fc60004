import { UntornError } from "@untorn/protocol";
import type { ApiLimits } from "../options.ts";

declare module "fastify" {
  interface FastifyContextConfig {
    /** Counted with the requests of lease holders, as is any write that names a lease. */
    fromHolder?: boolean;
    /** Its answer has no end. It counts as a follower, and its permit is aborted as soon as the server stops. */
    endless?: boolean;
  }
  interface FastifyRequest {
    permit: Permit;
  }
}

/** Writes that wait for a lease can use up their share. Reads must pass them, and so must the holder they wait for. */
export type Share = "reads" | "writes" | "holders" | "followers";

interface Load {
  requests: number;
  bytes: number;
  /** How many have been turned away. */
  refused: number;
}

function busy(load: Load, what: string): UntornError {
  load.refused++;
  return new UntornError("BUSY", `The server has as many ${what} in flight as it allows. Try again shortly.`);
}

/** One request's part of the load, from its headers to the end of its response. */
export class Permit {
  readonly #load: Load;
  readonly #mostBytes: number;
  #bytes = 0;
  #ended: AbortController | undefined;
  #reason: (() => UntornError) | undefined;

  constructor(load: Load, mostBytes: number) {
    this.#load = load;
    this.#mostBytes = mostBytes;
  }

  /** Fires when nobody will hear the answer: the connection has closed, or the server is out of time to stop. */
  get signal(): AbortSignal {
    this.#ended ??= new AbortController();
    if (this.#reason) this.#ended.abort(this.#reason());
    return this.#ended.signal;
  }

  /** Counts the request as holding `bytes` in all. One that is alone always passes, or it would never be let in. */
  hold(bytes: number): void {
    const more = bytes - this.#bytes;
    if (more <= 0) return;
    if (this.#reason) throw this.#reason();
    if (this.#load.bytes + more > this.#mostBytes && this.#load.bytes > this.#bytes) throw busy(this.#load, "bytes");
    this.#load.bytes += more;
    this.#bytes = bytes;
  }

  /** Goes on counting what the request holds until `work` ends, which is after the response. */
  outlive(work: Promise<unknown>, bookkeepingBytes: number): void {
    const bytes = this.#bytes + bookkeepingBytes;
    this.#load.bytes += bookkeepingBytes;
    this.#bytes = 0;
    const free = (): void => {
      this.#load.bytes -= bytes;
    };
    work.then(free, free);
  }

  abort(reason: () => UntornError): void {
    this.#reason ??= reason;
    this.#ended?.abort(this.#reason());
  }

  free(): void {
    this.#load.requests--;
    this.#load.bytes -= this.#bytes;
    this.#bytes = 0;
  }
}

/** `cutShort` is the error of a request that was aborted for this reason. */
export function stopping(cutShort?: UntornError): UntornError {
  const { path, mayApply } = cutShort ?? {};
  const remedy = mayApply ? "The write may still land, so send it again only with its key." : "Send the request again.";
  return new UntornError("UNAVAILABLE", `The server is stopping. ${remedy}`, { path, mayApply });
}

const hungUp = (): UntornError => new UntornError("ABORTED", "The client closed its connection.");

/** Bounds what is in flight, and knows when nothing is. */
export class Admission {
  readonly #limits: ApiLimits;
  readonly #loads: Record<Share, Load> = {
    reads: { requests: 0, bytes: 0, refused: 0 },
    writes: { requests: 0, bytes: 0, refused: 0 },
    holders: { requests: 0, bytes: 0, refused: 0 },
    followers: { requests: 0, bytes: 0, refused: 0 },
  };
  readonly #permits = new Map<Permit, Share>();
  #onEmpty: (() => void) | undefined;

  constructor(limits: ApiLimits) {
    this.#limits = limits;
  }

  get isClosed(): boolean {
    return this.#onEmpty !== undefined;
  }

  /** How many event streams are open. */
  get followers(): number {
    return this.#loads.followers.requests;
  }

  get loads(): Readonly<Record<Share, Readonly<Load>>> {
    return this.#loads;
  }

  admit(share: Share): Permit {
    if (this.isClosed) throw stopping();
    const load = this.#loads[share];
    const most = share === "followers" ? this.#limits.followers : this.#limits.requestsInFlight;
    if (load.requests >= most) throw busy(load, share === "followers" ? "followers" : "requests");
    load.requests++;
    const permit = new Permit(load, this.#limits.bytesInFlight);
    this.#permits.set(permit, share);
    return permit;
  }

  leave(permit: Permit, answered: boolean): void {
    if (!this.#permits.delete(permit)) return;
    if (!answered) permit.abort(hungUp);
    permit.free();
    if (this.#permits.size === 0) this.#onEmpty?.();
  }

  /** Admits no more. Resolves when the last request has left. */
  close(): Promise<void> {
    return new Promise((resolve) => {
      this.#onEmpty = resolve;
      for (const [permit, share] of this.#permits) if (share === "followers") permit.abort(stopping);
      if (this.#permits.size === 0) resolve();
    });
  }

  abortAll(): void {
    for (const permit of this.#permits.keys()) permit.abort(stopping);
  }
}
