import { once } from "node:events";
import { messageOf, UntornError } from "@untorn/protocol";
import { Cluster, Redis, type RedisOptions, ReplyError } from "ioredis";
import { type Address, parseAddress } from "./address.ts";
import { within } from "./deadline.ts";
import { Keys } from "./keys.ts";
import { checkOptions, type QueueOptions, queueLimits } from "./options.ts";
import type { Script } from "./script.ts";

export type Connection = Redis | Cluster;
export type Argument = string | number | Buffer;

const LONGEST_RECONNECT_MS = 500;
/** A connection that owes a reply and is silent this long is taken for dead. */
const SILENCE_MS = 15_000;
const PING_EVERY_MS = 5000;

/** The error with which Redis itself refused a command, by its first word, such as OOM. Undefined for any other. */
export function refusalOf(error: unknown): string | undefined {
  return error instanceof ReplyError
    ? (/\bOOM\b/.exec(messageOf(error))?.[0] ?? messageOf(error).split(" ")[0])
    : undefined;
}

/**
 * One process's connections to a fleet's Redis. They come back by themselves after an outage. Meanwhile a command
 * fails at once, and none is ever sent twice behind the caller's back: callers decide what is safe to repeat.
 */
export class Link {
  readonly keys: Keys;
  readonly redis: Connection;
  readonly isCluster: boolean;
  readonly #address: Address;
  readonly #connectTimeoutMs: number;
  readonly #connections: Connection[] = [];
  #isClosed = false;
  #sentThisTurn = 0;
  readonly #pinging: NodeJS.Timeout[] = [];

  static async open(url: string, options: QueueOptions): Promise<Link> {
    checkOptions(options);
    const link = new Link(url, options);
    try {
      await link.#connect(link.redis);
      const info = await link.ask(link.redis.info());
      link.#checkVersion(info);
      if (options.cluster !== undefined || !info.includes("cluster_enabled:1")) return link;
    } catch (error) {
      link.close();
      throw error;
    }
    link.close();
    return Link.open(url, { ...options, cluster: true });
  }

  private constructor(url: string, options: QueueOptions) {
    this.keys = new Keys(options.namespace);
    this.#address = parseAddress(url, options.tls);
    this.isCluster = options.cluster === true;
    this.#connectTimeoutMs = options.connectTimeoutMs ?? queueLimits.connectTimeoutMs;
    this.redis = this.#create("fail-fast");
  }

  get label(): string {
    return `Redis at ${this.#address.label}`;
  }

  /** False means that a command would not leave this process. */
  get isUp(): boolean {
    return this.redis.status === "ready";
  }

  /** Strings in the reply are Buffers. */
  async run<Reply>(script: Script, args: Argument[]): Promise<Reply> {
    const rest = [1, this.keys.prefix, ...args];
    this.#gather();
    try {
      return (await this.redis.callBuffer("evalsha", [script.sha, ...rest])) as Reply;
    } catch (error) {
      if (refusalOf(error) !== "NOSCRIPT") throw error;
      return (await this.redis.callBuffer("eval", [script.lua, ...rest])) as Reply;
    }
  }

  /** For a caller who waits: gives the reply in good time, or `UNAVAILABLE`. */
  async ask<Reply>(reply: Promise<Reply>): Promise<Reply> {
    try {
      return await within(this.#connectTimeoutMs, reply);
    } catch (error) {
      throw error instanceof UntornError ? error : this.#unavailable(error);
    }
  }

  /** Messages sent while the connection is down are lost. */
  async subscribe(channel: string, hear: (message: Buffer) => void): Promise<void> {
    const subscriber = this.#create("fail-fast");
    subscriber.on("messageBuffer", (_channel: Buffer, message: Buffer) => hear(message));
    await this.#connect(subscriber);
    await this.ask(subscriber.subscribe(channel));
    // A connection that only listens would never notice that its peer is gone.
    this.#pinging.push(setInterval(() => subscriber.ping().catch(() => {}), PING_EVERY_MS).unref());
  }

  /** A connection for a BullMQ worker, which needs commands to wait through an outage. */
  async connectPatiently(): Promise<Connection> {
    const connection = this.#create("patient");
    // A full Redis would refuse to hand out jobs, though doing them is the only way to make room.
    const define = connection.defineCommand.bind(connection);
    const evenIfFull = "if KEYS[1] then redis.call('DEL', KEYS[1] .. ':nothing') end\n";
    connection.defineCommand = (name, command) => define(name, { ...command, lua: evenIfFull + command.lua });
    await this.#connect(connection);
    return connection;
  }

  /** What went wrong, fit for a message or a log. ioredis's own errors carry their commands, with users' data. */
  explain(error: unknown): string {
    if (refusalOf(error) === "OOM") return `${this.label} is full`;
    const cause = (error as { lastNodeError?: unknown } | undefined)?.lastNodeError ?? error;
    const text = messageOf(cause) || String((cause as NodeJS.ErrnoException).code);
    const { password } = this.#address;
    const safe = password === undefined ? text : text.replaceAll(password, "***");
    if (refusalOf(cause) !== undefined) return `${this.label} refuses (${safe})`;
    return `${this.label} does not answer${/enableOfflineQueue|maxRetriesPerRequest/.test(safe) ? "" : ` (${safe})`}`;
  }

  close(): void {
    this.#isClosed = true;
    for (const timer of this.#pinging) clearInterval(timer);
    for (const connection of this.#connections) connection.disconnect();
  }

  /** The first command of a turn of the event loop leaves at once, and the rest in one write at its end. */
  #gather(): void {
    if (!(this.redis instanceof Redis)) return;
    const { stream } = this.redis;
    if (this.#sentThisTurn++ === 1) stream.cork();
    else if (this.#sentThisTurn === 1) {
      setImmediate(() => {
        this.#sentThisTurn = 0;
        stream.uncork();
      });
    }
  }

  #create(manner: "fail-fast" | "patient"): Connection {
    const { host, port, db, username, password, tls } = this.#address;
    const patient = manner === "patient";
    // BullMQ copies a connection with its options, and reopens a copy that is closed during an outage.
    const retryStrategy = (tries: number) => (this.#isClosed ? null : Math.min(tries * 50, LONGEST_RECONNECT_MS));
    const node: RedisOptions = {
      username,
      password,
      tls,
      connectTimeout: this.#connectTimeoutMs,
      // Closing must not wait for a Redis that has gone silent.
      disconnectTimeout: 0,
      autoResendUnfulfilledCommands: patient,
      maxRetriesPerRequest: patient ? null : 0,
      ...(!patient && { socketTimeout: SILENCE_MS }),
    };
    const common = { lazyConnect: true, enableOfflineQueue: patient };
    const connection = this.isCluster
      ? new Cluster([{ host, port }], {
          ...common,
          redisOptions: node,
          clusterRetryStrategy: retryStrategy,
          // Certificates name hosts, not the addresses that they resolve to.
          ...(tls && { dnsLookup: (name, found) => found(null, name) }),
          ...(!patient && { retryDelayOnFailover: 0 }),
        })
      : new Redis({ ...node, ...common, host, port, db, retryStrategy });
    // Whoever sent a command hears of its failure.
    connection.on("error", () => {});
    this.#connections.push(connection);
    return connection;
  }

  async #connect(connection: Connection): Promise<void> {
    // The error event has the cause. The rejection of `connect` says only that the connection closed.
    const ready = once(connection, "ready");
    connection.connect().catch(() => {});
    await this.ask(ready);
  }

  #checkVersion(info: string): void {
    const [, major, minor] = /redis_version:(\d+)\.(\d+)/.exec(info) ?? [];
    if (Number(major) < 6 || (Number(major) === 6 && Number(minor) < 2)) {
      throw new UntornError("UNAVAILABLE", `${this.label} is version ${major}.${minor}. Upgrade it to 6.2 or later.`);
    }
  }

  #unavailable(error: unknown): UntornError {
    const cause = this.explain(error);
    if (/WRONGPASS|NOAUTH|NOPERM/.test(cause)) {
      return new UntornError("UNAUTHORIZED", `${cause}. Check the user and password in the URL.`);
    }
    return new UntornError("UNAVAILABLE", `${cause}. Check the URL, and that Redis runs and can be reached.`);
  }
}
