import type { ConnectionOptions } from "node:tls";
import { UntornError } from "@untorn/protocol";

const DEFAULT_PORT = 6379;

/** Where Redis is, and how to log in. */
export interface Address {
  /** For messages: the URL without its user and password. */
  readonly label: string;
  readonly host: string;
  readonly port: number;
  readonly db: number;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly tls: ConnectionOptions | undefined;
}

/** No refusal repeats the URL, since a malformed one may have its password anywhere. */
export function parseAddress(url: string, tls?: ConnectionOptions): Address {
  const invalid = new UntornError(
    "INVALID_ARGUMENT",
    "The Redis URL is not valid. Write it as redis://[[user]:password@]host[:port][/database], or with rediss:// for " +
      "TLS, and percent-encode any of / ? # % in the password.",
  );
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^rediss?:$/.test(parsed.protocol) || parsed.hostname === "") throw invalid;
  if (!/^\/?\d*$/.test(parsed.pathname) || parsed.search !== "" || parsed.hash !== "") throw invalid;
  const decode = (part: string): string | undefined => {
    try {
      return decodeURIComponent(part) || undefined;
    } catch {
      throw invalid;
    }
  };
  return {
    label: `${parsed.protocol}//${parsed.host}${parsed.pathname}`,
    host: parsed.hostname.replace(/^\[|\]$/g, ""),
    port: Number(parsed.port || DEFAULT_PORT),
    db: Number(parsed.pathname.slice(1)),
    username: decode(parsed.username),
    password: decode(parsed.password),
    tls: tls ?? (parsed.protocol === "rediss:" ? {} : undefined),
  };
}
