import { lookup } from "node:dns/promises";
import { BlockList } from "node:net";
import { quote, UntornError } from "@untorn/protocol";
import type { ApiOptions } from "../options.ts";

const loopback = new BlockList();
loopback.addSubnet("127.0.0.0", 8, "ipv4");
loopback.addAddress("::1", "ipv6");

/** The address to bind. It is judged after the name is looked up, since a name says nothing of who can reach it. */
export async function addressToBind(host: string, options: ApiOptions): Promise<string> {
  const found = host === "" ? undefined : await lookup(host.replace(/^\[(.*)\]$/, "$1"), { all: true }).catch(() => []);
  // Clients of "localhost" that try only one address mostly try IPv4.
  const chosen = found?.find(({ family }) => family === 4) ?? found?.[0];
  if (chosen === undefined) {
    throw new UntornError("INVALID_ARGUMENT", `The host ${quote(host)} has no address. Give one such as 127.0.0.1.`);
  }
  const isLoopback = loopback.check(chosen.address, chosen.family === 6 ? "ipv6" : "ipv4");
  if (isLoopback || options.tokens?.length || options.allowAnonymous === true) return chosen.address;
  throw new UntornError(
    "INVALID_ARGUMENT",
    `On ${quote(host)} anyone who can reach this machine could read and write the root. Set a token ` +
      "(--token or UNTORN_TOKEN), or pass --allow-anonymous if that is what you want.",
  );
}

/** A URL that works from this machine. The address for "every interface" is not one that a client can use. */
export function urlOf(scheme: "http" | "https", address: string, port: number): string {
  const usable = address === "0.0.0.0" ? "127.0.0.1" : address === "::" ? "::1" : address;
  return `${scheme}://${usable.includes(":") ? `[${usable}]` : usable}:${port}`;
}
