const TOKEN_KEY = "untorn-token";
/** A read that takes longer is taken for a server that is away. */
const READ_WITHIN_MS = 15_000;

/** What `GET /v1` says. */
export interface Session {
  readonly mode: "embedded" | "fleet";
  readonly scope: "read" | "write";
  readonly prefix?: string;
  /** Absent for a token with a prefix. */
  readonly root?: string;
  readonly host?: string;
}

export class Problem extends Error {
  readonly code: string;
  readonly mayApply: boolean;

  constructor(code: string, message: string, mayApply = false) {
    super(message);
    this.code = code;
    this.mayApply = mayApply;
  }

  static of(error: unknown): Problem {
    return error instanceof Problem ? error : new Problem("INTERNAL", String(error));
  }
}

/** The token lasts as long as the tab, and travels only in a header. */
export const token = {
  get: (): string | null => sessionStorage.getItem(TOKEN_KEY),
  set: (secret: string): void => sessionStorage.setItem(TOKEN_KEY, secret),
  forget: (): void => sessionStorage.removeItem(TOKEN_KEY),
};

/** Fires `refused` when the server wants a token, or another one. */
export const authEvents = new EventTarget();

export interface CallOptions {
  method?: "GET" | "POST" | "PUT" | "DELETE";
  headers?: Record<string, string>;
  body?: string | Uint8Array<ArrayBuffer>;
  signal?: AbortSignal;
}

/** A name as one part of a route. Its slashes are encoded too, or the browser would resolve any ".." between them. */
export function encodePart(name: string): string {
  return encodeURIComponent(name.toWellFormed());
}

export function unreachable(mayApply = false): Problem {
  return new Problem("UNAVAILABLE", "The server does not answer. Check that it is running, and the network.", mayApply);
}

/** Routes are relative, so that the console also works under a proxy's subpath. Rejects with a `Problem`. */
export async function call(
  route: string,
  { method = "GET", headers, body, signal }: CallOptions = {},
): Promise<Response> {
  const secret = token.get();
  const sent = { ...headers, ...(secret && { authorization: `Bearer ${secret}` }) };
  const response = await fetch(route, { method, headers: sent, body, signal, cache: "no-store" }).catch(() => {
    throw unreachable(method !== "GET");
  });
  if (response.ok) return response;
  if (response.status === 401) authEvents.dispatchEvent(new Event("refused"));
  const problem = await response.json().catch(() => undefined);
  if (typeof problem?.code === "string") throw new Problem(problem.code, problem.detail, problem.mayApply);
  throw new Problem("UNAVAILABLE", `Something before the server answered with ${response.status}.`, method !== "GET");
}

export async function read<Answer>(route: string): Promise<Answer> {
  const response = await call(route, { signal: AbortSignal.timeout(READ_WITHIN_MS) });
  return response.json().catch(() => Promise.reject(unreachable()));
}
