import type http from "node:http";
import type { ClientRequest, IncomingMessage, OutgoingHttpHeaders } from "node:http";
import type https from "node:https";
import { unwatchAbort, watchAbort } from "@untorn/async";
import {
  type ErrorCode,
  fileError,
  messageOf,
  SOCKET_SCHEME,
  socketPathOf,
  UntornError,
  type UntornErrorOptions,
} from "@untorn/protocol";
import { HTTP_CONNECT_MS } from "../../timings.ts";

/**
 * Calls that wait must never take the connections of those that would end the wait, so each kind has its own.
 * `brief` is answered at once, `writes` may wait for a lease or a worker, and `open` lasts as long as its caller likes.
 */
export type Pool = "brief" | "writes" | "open";
const poolSockets: Record<Pool, number> = { brief: 64, writes: 256, open: Number.POSITIVE_INFINITY };

/** A path of the greatest length is three times as long when it is percent-encoded. */
const HEADER_BYTES = 32 * 1024;

export interface Call {
  method: "GET" | "POST" | "DELETE";
  /** Percent-encoded, and sent as it is. */
  route: string;
  pool: Pool;
  /** The file that the call is about, for messages. */
  path?: string;
  headers?: OutgoingHttpHeaders;
  signal?: AbortSignal;
  /** How long the server may stay silent. By default, for as long as its connection lives. */
  silenceMs?: number;
  /** Sends the body and ends the request. Until this is called, nothing has left this process. */
  write?(request: ClientRequest): void;
}

export interface EndpointOptions {
  token?: string;
  /** The certificates to trust, in PEM, instead of Node's own. */
  ca?: string | Buffer;
}

function parseAddress(address: string): URL {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (url && /^https?:$/.test(url.protocol) && !(url.username || url.password || url.search || url.hash)) return url;
  // The address is left out of the message, because it may hold a password.
  throw new UntornError(
    "INVALID_ARGUMENT",
    'The address of an API looks like "http://127.0.0.1:7420" or "unix:/run/untorn/api.sock", with no password or ' +
      "query. Pass a token as { token }, and a Redis URL to connectQueue.",
  );
}

/** As a request's own `signal`, which adds a dozen listeners to each request. */
function endOnAbort(request: ClientRequest, signal: AbortSignal): void {
  const watcher = { aborted: (): void => void request.destroy(new Error("aborted")) };
  if (signal.aborted) watcher.aborted();
  else watchAbort(signal, watcher);
  request.on("close", () => unwatchAbort(signal, watcher));
}

/** One API server: its address, its token and the connections to it. */
export class Endpoint {
  readonly address: string;
  readonly #url: URL;
  readonly #hostname: string;
  readonly #port: string;
  readonly #basePath: string;
  readonly #socketPath: string | undefined;
  readonly #headers: OutgoingHttpHeaders;
  readonly #library: typeof http | typeof https;
  readonly #agents: Record<Pool, http.Agent>;
  #closed = false;

  constructor(address: string, { token, ca }: EndpointOptions) {
    if (token !== undefined && (typeof token !== "string" || !/^[!-~]+$/.test(token))) {
      throw new UntornError("INVALID_ARGUMENT", "A token is printable ASCII with no spaces. Look for a line break.");
    }
    // Not parsed as a URL, since a path may hold "?", "#" or "%".
    const isSocket = typeof address === "string" && address.startsWith(SOCKET_SCHEME);
    this.#socketPath = isSocket ? socketPathOf(address.slice(SOCKET_SCHEME.length)) : undefined;
    this.#url = parseAddress(isSocket ? "http://localhost" : address);
    this.address = isSocket ? SOCKET_SCHEME + this.#socketPath : this.#url.href.replace(/\/+$/, "");
    // An IPv6 address is in brackets only within a URL.
    this.#hostname = this.#url.hostname.replace(/^\[|\]$/g, "");
    this.#port = this.#url.port;
    this.#basePath = this.#url.pathname.replace(/\/+$/, "");
    this.#headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
    // Loaded only now, since they are slow to load and many programs never connect.
    this.#library =
      this.#url.protocol === "https:" ? process.getBuiltinModule("node:https") : process.getBuiltinModule("node:http");
    const agent = (pool: Pool): http.Agent =>
      new this.#library.Agent({ keepAlive: true, maxSockets: poolSockets[pool], ...(ca && { ca }) });
    this.#agents = { brief: agent("brief"), writes: agent("writes"), open: agent("open") };
  }

  /** One try. Resolves with the head of the response, whatever its status. */
  request(call: Call): Promise<IncomingMessage> {
    return new Promise((resolve, reject) => {
      if (this.#closed) throw callError("CLOSED", call, "this client was closed. Connect again.");
      const request = this.#library.request({
        hostname: this.#hostname,
        port: this.#port,
        method: call.method,
        socketPath: this.#socketPath,
        path: this.#basePath + call.route,
        headers: { ...this.#headers, ...call.headers },
        agent: this.#agents[call.pool],
        maxHeaderSize: HEADER_BYTES,
      });
      if (call.signal) endOnAbort(request, call.signal);
      let timer: NodeJS.Timeout | undefined;
      const allow = (ms: number | undefined): void => {
        clearTimeout(timer);
        if (ms !== undefined) timer = setTimeout(() => request.destroy(new Error(`no answer in ${ms} ms`)), ms);
      };
      const begin = (): void => {
        if (request.destroyed) return;
        allow(call.silenceMs);
        if (call.write) call.write(request);
        else request.end();
      };
      request.once("socket", (socket) => {
        if (!socket.connecting) return begin();
        allow(HTTP_CONNECT_MS);
        socket.once(this.#url.protocol === "https:" ? "secureConnect" : "connect", begin);
      });
      request.once("response", (response) => {
        allow(undefined);
        resolve(response);
      });
      request.on("error", (cause) => {
        allow(undefined);
        reject(this.failure(call, `cannot reach the API at ${this.address}`, cause));
      });
    });
  }

  /** The error for a connection that broke, or that the caller's signal ended. */
  failure(call: Call, what: string, cause: unknown): UntornError {
    if (call.signal?.aborted) return callError("ABORTED", call, "the call was aborted.", { cause: call.signal.reason });
    const { code } = cause as NodeJS.ErrnoException;
    if (this.#socketPath !== undefined && code === "EACCES") {
      const remedy = "Start the server with a --socket-mode that lets this user write, in a folder that it may enter.";
      return callError("PERMISSION_DENIED", call, `${what}, since this user may not use the socket. ${remedy}`, {
        cause,
      });
    }
    // An attempt on several addresses fails with an empty message, and the reason in its code.
    const reason = messageOf(cause).trim() || code;
    const remedy = /certificate/i.test(String(reason))
      ? "Check the server's certificate, and name a private authority with { ca } or --ca."
      : 'Check the address, and that "untorn serve" is running.';
    const problem = `${what} (${reason}). ${remedy}`;
    return callError("UNAVAILABLE", call, problem, { cause });
  }

  /** Refuses new calls. Those under way keep their connections until they end. */
  close(): void {
    this.#closed = true;
    for (const agent of Object.values(this.#agents)) {
      agent.maxFreeSockets = 0;
      for (const socket of Object.values(agent.freeSockets).flat()) socket?.destroy();
    }
  }
}

export function callError(code: ErrorCode, call: Call, problem: string, options?: UntornErrorOptions): UntornError {
  if (call.path !== undefined) return fileError(code, call.path, problem, options);
  return new UntornError(code, problem.charAt(0).toUpperCase() + problem.slice(1), options);
}
