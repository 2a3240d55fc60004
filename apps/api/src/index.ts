/**
 * The HTTP API: it reads a root, and takes writes that it commits itself or hands to a fleet.
 * It speaks plain HTTP, so put a proxy that ends TLS before it wherever the network is not trusted.
 */
export type { Token } from "./guard/tokens.ts";
export { parseToken, parseTokens } from "./guard/tokens.ts";
export type { Api, ApiLimits, ApiOptions } from "./options.ts";
export { defaultApiLimits } from "./options.ts";
export { startApi } from "./start-api.ts";
