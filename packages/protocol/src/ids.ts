import { randomUUID } from "node:crypto";
import { quote, UntornError } from "./errors.ts";
import { normalizePath } from "./paths.ts";

/** 80 random bits in hex: safe in a file name, a URL and an etag. */
export function randomId(): string {
  const uuid = randomUUID();
  return uuid.slice(0, 8) + uuid.slice(24);
}

export function isId(value: unknown): value is string {
  return typeof value === "string" && /^[0-9a-f]{20}$/.test(value);
}

/** A lease's id carries its path, so that the id alone is enough to renew, release or break it. */
export function newLeaseId(path: string): string {
  return `${randomId()}.${Buffer.from(path).toString("base64url")}`;
}

export function pathOfLease(id: unknown): string {
  const encoded = typeof id === "string" ? /^[0-9a-f]{20}\.([\w-]+)$/.exec(id)?.[1] : undefined;
  if (encoded === undefined) {
    throw new UntornError("INVALID_ARGUMENT", `${quote(String(id))} is not a lease id. Use the id of a grant.`);
  }
  return normalizePath(Buffer.from(encoded, "base64url").toString());
}
