import {
  checkConsumerName,
  type FollowAs,
  type FollowEvent,
  type FollowOptions,
  type Follows,
  fileError,
  hasCode,
  type Subscription,
  UntornError,
} from "@untorn/protocol";

/** A file's events, for one `for await`. Leaving the loop closes it. */
export interface Follower<As extends FollowAs = "bytes"> extends AsyncIterable<FollowEvent<As>> {
  /** The cursor that it began at. It delivers all that is written after this resolves. */
  readonly started: Promise<string>;
  /** Ends the loop, with no error. */
  close(): Promise<void>;
}

/** A follower whose place the root keeps. What it has not acknowledged is delivered again next time. */
export interface Consumer<As extends FollowAs = "bytes"> extends Follower<As> {
  /** Resolves once it is durable that all up to this event is handled. */
  ack(event: { readonly cursor: string }): Promise<void>;
}

/** Saves cursors one at a time, so that none overtakes a later one. Of those that wait, only the last is saved. */
class Acknowledgements {
  readonly #save: (cursor: string) => Promise<void>;
  #settled: Promise<unknown> = Promise.resolve();
  #waiting: { cursor: string; saved: Promise<void> } | undefined;

  constructor(save: (cursor: string) => Promise<void>) {
    this.#save = save;
  }

  add(cursor: string): Promise<void> {
    if (this.#waiting) return Object.assign(this.#waiting, { cursor }).saved;
    const saved: Promise<void> = this.#settled.then(() => {
      this.#waiting = undefined;
      return this.#save(waiting.cursor);
    });
    const waiting = { cursor, saved };
    this.#waiting = waiting;
    this.#settled = saved.catch(() => {});
    return saved;
  }
}

/** Runs work that the client finishes before it closes, and refuses it afterwards. */
type Call = <T>(work: () => Promise<T>) => Promise<T>;

/** The followers of one client. */
export class Followers {
  readonly #follows: Follows;
  readonly #call: Call;
  readonly #open = new Set<() => Promise<void>>();
  #closed = false;

  constructor(follows: Follows, call: Call) {
    this.#call = call;
    this.#follows = follows;
  }

  follow<As extends FollowAs>(path: string, { signal, ...options }: FollowOptions<As> = {}): Follower<As> {
    return this.#start(path, signal, (closing) => this.#follows.subscribe(path, options, closing));
  }

  consume<As extends FollowAs>(
    path: string,
    name: string,
    { signal, ...options }: FollowOptions<As> = {},
  ): Consumer<As> {
    const { consumers } = this.#follows;
    const acknowledgements = new Acknowledgements((cursor) => consumers.ack(path, name, cursor));
    const follower = this.#start<As>(path, signal, async (closing) => {
      checkConsumerName(name);
      const known = (await consumers.list(path)).find((consumer) => consumer.name === name);
      const subscription = await this.#follows.subscribe(
        path,
        { ...options, from: known?.cursor ?? options.from },
        closing,
      );
      try {
        // Otherwise one that began at the end, and went away before its first event, would begin at a later end.
        if (!known) await acknowledgements.add(subscription.cursor);
        return subscription;
      } catch (error) {
        await subscription.close();
        throw error;
      }
    });
    const ack = async (event: { readonly cursor: string }): Promise<void> => {
      if (typeof event?.cursor !== "string")
        throw fileError("INVALID_ARGUMENT", path, "ack takes an event, or { cursor }.");
      await this.#call(() => acknowledgements.add(event.cursor));
    };
    return Object.assign(follower, { ack });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.allSettled(Array.from(this.#open, (close) => close()));
  }

  /** Begins at once, and not when the loop does, so that "the end" is the end as of the call. */
  #start<As extends FollowAs>(
    path: string,
    signal: AbortSignal | undefined,
    subscribe: (closing: AbortSignal) => Promise<Subscription>,
  ): Follower<As> {
    const closer = new AbortController();
    const isSignal = signal instanceof AbortSignal;
    const subscribed = (async () => {
      if (this.#closed) throw new UntornError("CLOSED", "This client has been closed. Open or connect again.");
      if (signal !== undefined && !isSignal)
        throw fileError("INVALID_ARGUMENT", path, '"signal" must be an AbortSignal.');
      return subscribe(closer.signal);
    })();
    let closed: Promise<void> | undefined;
    const close = (): Promise<void> => {
      closer.abort();
      if (isSignal) signal.removeEventListener("abort", close);
      // A failure to begin is reported by the loop and by `started`.
      closed ??= subscribed
        .then(
          (subscription) => subscription.close(),
          () => {},
        )
        .finally(() => this.#open.delete(close));
      return closed;
    };
    this.#open.add(close);
    if (isSignal) signal.addEventListener("abort", close);
    if (signal?.aborted) close();
    const started = subscribed.then(({ cursor }) => cursor);
    started.catch(close);

    async function* deliver(): AsyncGenerator<FollowEvent<As>> {
      try {
        const subscription = await subscribed;
        while (!closed) {
          const event = await subscription.next();
          if (event === undefined || closed) return;
          yield event as FollowEvent<As>;
        }
      } catch (error) {
        if (!(closed && hasCode(error, "ABORTED"))) throw error;
      } finally {
        await close();
      }
    }
    const events = deliver();
    return { started, close, [Symbol.asyncIterator]: () => events };
  }
}
