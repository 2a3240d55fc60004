import { quote, UntornError } from "@untorn/protocol";
import type { FastifyRequest } from "fastify";
import type { ApiOptions } from "../options.ts";
import { createOriginCheck } from "./origins.ts";
import { type Access, createTokenLookup } from "./tokens.ts";

declare module "fastify" {
  /** A route that says nothing gets the strictest rules: a token for the whole root, with write scope unless it is a GET. */
  interface FastifyContextConfig {
    /** Needs no token, and so must show nothing of the root. */
    public?: boolean;
    /** Open to tokens with a prefix, because the handler holds every path against it. */
    checksPaths?: boolean;
    /** Also takes the token as `?access_token=`, for clients such as `EventSource` that cannot send headers. */
    tokenInQuery?: boolean;
    /** Changes nothing, and is a POST only because its question is too long for a URL. */
    onlyReads?: boolean;
  }
  interface FastifyRequest {
    access: Access;
  }
}

const FULL_ACCESS: Access = { scope: "write" };

export function isRead(request: FastifyRequest): boolean {
  return request.method === "GET" || request.method === "HEAD" || request.routeOptions.config.onlyReads === true;
}

function secretOf(request: FastifyRequest, tokenInQuery: boolean | undefined): string {
  const inQuery = tokenInQuery ? (request.query as { access_token?: unknown }).access_token : undefined;
  const secret = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? "")?.[1] ?? inQuery;
  if (typeof secret === "string") return secret;
  throw new UntornError(
    "UNAUTHORIZED",
    'This server needs a token. Send "Authorization: Bearer SECRET", pass { token } to connect, or set UNTORN_TOKEN.',
  );
}

/** Decides what a request may do, before any of its body is read. Throws if that is not enough for its route. */
export type Authorizer = (request: FastifyRequest) => Access;

export function createAuthorizer(options: ApiOptions): Authorizer {
  const authorize = authorizerByCaller(options);
  if (options.readOnly !== true) return authorize;
  return (request) => {
    const access = authorize(request);
    if (isRead(request)) return { ...access, scope: "read" };
    throw new UntornError("PERMISSION_DENIED", "This server is read-only. Send changes to one that is not.");
  };
}

function authorizerByCaller(options: ApiOptions): Authorizer {
  const { tokens = [], allowedHosts = [], host = "localhost" } = options;
  if (tokens.length === 0) {
    const checkOrigin = createOriginCheck([host, ...allowedHosts]);
    return (request) => {
      checkOrigin(request.headers);
      return FULL_ACCESS;
    };
  }
  // A browser never adds a bearer token by itself, so with tokens a foreign page has nothing to borrow.
  const accessOf = createTokenLookup(tokens);
  return (request) => {
    const { checksPaths, tokenInQuery } = request.routeOptions.config;
    const access = accessOf(secretOf(request, tokenInQuery));
    if (access === undefined) {
      throw new UntornError(
        "UNAUTHORIZED",
        "This server does not know that token. Send the secret alone, without its scope.",
      );
    }
    if (request.is404) return access;
    if (access.scope === "read" && !isRead(request)) {
      throw new UntornError("PERMISSION_DENIED", "This token may only read. Use one with write scope.");
    }
    if (access.prefix !== undefined && !checksPaths) {
      throw new UntornError(
        "PERMISSION_DENIED",
        `This token is for ${quote(access.prefix)} only, and this route concerns the whole root. Use one with no prefix.`,
      );
    }
    return access;
  };
}
