import { type ConnectionOptions, createSecureContext } from "node:tls";
import { messageOf, UntornError } from "@untorn/protocol";

const REDIS_PORT = 6379;
const SENTINEL_PORT = 26_379;
export const SENTINEL_URL = "redis+sentinel://[[user]:password@]host[:port][,host[:port]…]/master-name[/database]";

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

interface Login {
  readonly username: string | undefined;
  readonly password: string | undefined;
}

/** Where Redis is, and how to log in. With `sentinel`, the host and port are those of the first Sentinel. */
export interface Address extends Endpoint, Login {
  /** For messages: the URL without its users and passwords. */
  readonly label: string;
  readonly db: number;
  readonly tls: ConnectionOptions | undefined;
  readonly sentinel?: Login & { readonly endpoints: readonly Endpoint[]; readonly master: string };
}

/** No refusal repeats the URL, since a malformed one may have its password anywhere. */
function invalid(): UntornError {
  return new UntornError(
    "INVALID_ARGUMENT",
    `The Redis URL is not valid. Write it as redis://[[user]:password@]host[:port][/database] or ${SENTINEL_URL}, ` +
      "with rediss in place of redis for TLS, and percent-encode any of / ? # % in the password.",
  );
}

function decode(part: string): string | undefined {
  try {
    return decodeURIComponent(part) || undefined;
  } catch {
    throw invalid();
  }
}

function parseUrl(url: string): URL {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^rediss?:$/.test(parsed.protocol) || parsed.hostname === "" || parsed.hash !== "") throw invalid();
  return parsed;
}

function endpointOf({ hostname, port }: URL, defaultPort: number): Endpoint {
  return { host: hostname.replace(/^\[|\]$/g, ""), port: Number(port || defaultPort) };
}

function checkTls(tls: ConnectionOptions): void {
  try {
    createSecureContext(tls);
  } catch (cause) {
    const remedy = "Give a certificate together with its own key, both in PEM.";
    throw new UntornError(
      "INVALID_ARGUMENT",
      `The TLS options for Redis are not valid (${messageOf(cause)}). ${remedy}`,
    );
  }
}

export function parseAddress(url: string, tls?: ConnectionOptions): Address {
  if (tls !== undefined) checkTls(tls);
  const [, scheme, login = "", hosts, rest] = /^(rediss?)\+sentinel:\/\/([^/?#]*@)?([^/?#]*)(.*)$/is.exec(url) ?? [];
  if (hosts !== undefined) {
    // A URL has one host, so each Sentinel is parsed as a URL of its own.
    const urls = hosts.split(",").map((host) => parseUrl(`${scheme}://${login}${host}${rest}`));
    return sentinelAddress(urls as [URL, ...URL[]], tls);
  }
  const parsed = parseUrl(url);
  if (!/^\/?\d*$/.test(parsed.pathname) || parsed.search !== "") throw invalid();
  return {
    ...accessOf(parsed, tls),
    ...endpointOf(parsed, REDIS_PORT),
    label: `${parsed.protocol}//${parsed.host}${parsed.pathname}`,
    db: Number(parsed.pathname.slice(1)),
  };
}

function accessOf(url: URL, tls: ConnectionOptions | undefined): Login & Pick<Address, "tls"> {
  return {
    username: decode(url.username),
    password: decode(url.password),
    tls: tls ?? (url.protocol === "rediss:" ? {} : undefined),
  };
}

function sentinelAddress(urls: [URL, ...URL[]], tls: ConnectionOptions | undefined): Address {
  const [first] = urls;
  const [, name = "", db = ""] = /^\/([^/]+)(?:\/(\d*))?$/.exec(first.pathname) ?? [];
  const master = decode(name);
  // Not `searchParams`, which would take a "+" in a password for a space.
  const login = new Map<string, string | undefined>();
  for (const field of first.search === "" ? [] : first.search.slice(1).split("&")) {
    const [, key, value = ""] = /^sentinel(Username|Password)=(.*)$/s.exec(field) ?? [];
    if (key === undefined) throw invalid();
    login.set(key, decode(value));
  }
  if (master === undefined) throw invalid();
  const endpoints = urls.map((each) => endpointOf(each, SENTINEL_PORT));
  return {
    ...accessOf(first, tls),
    ...endpointOf(first, SENTINEL_PORT),
    label: `${first.protocol.slice(0, -1)}+sentinel://${urls.map(({ host }) => host).join(",")}${first.pathname}`,
    db: Number(db),
    sentinel: { endpoints, master, username: login.get("Username"), password: login.get("Password") },
  };
}
