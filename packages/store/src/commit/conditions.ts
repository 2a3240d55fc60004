import { createHash } from "node:crypto";
import { type Failure, fileError, isSpooled, type Outcome, quote, type Write } from "@untorn/protocol";
import { restoreOutcomes, storeOutcome } from "../state/clients.ts";
import type { KeyEntry } from "../state/keys.ts";

/** The refusal of a write whose `ifMatch` or `ifAbsent` does not hold. `etag` is undefined if there is no file. */
export function failedCondition(
  path: string,
  write: Write,
  etag: string | undefined,
  version: number,
): Failure | undefined {
  const { ifMatch, ifAbsent } = write;
  if (etag === undefined) {
    if (ifMatch === undefined) return undefined;
    return fileError(
      "VERSION_CONFLICT",
      path,
      "it does not exist, so it matches no etag. Write it without ifMatch.",
    ).toJSON();
  }
  const matches = (each: string): boolean => each === "*" || each === etag || `"${each}"` === etag;
  if (!ifAbsent && (ifMatch?.split(",").some((each) => matches(each.trim())) ?? true)) return undefined;
  const problem = ifAbsent
    ? `it exists already, at version ${version}. Read it, or write without ifAbsent.`
    : `it has changed, and is now version ${version}. Read it again and retry.`;
  return fileError("VERSION_CONFLICT", path, problem, { details: { etag, version } }).toJSON();
}

function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

function digest(data: string | Uint8Array): string {
  return sha256(data).slice(0, 32);
}

/** The same for the same content, whether it came as text, as its UTF-8 bytes or through the spool. */
function contentDigest(write: Write): string {
  if (write.derived) return "derived";
  if (write.op === "remove") return write.op;
  if (write.op === "edit") return `edit:${digest(JSON.stringify(write.edits))}`;
  return `${write.op}:${isSpooled(write.body) ? write.body.sha256.slice(0, 32) : digest(write.body)}`;
}

/** Refusals that the write itself earned. One that the world caused, such as a full disk, is not held against its key. */
const REMEMBERED = new Set(["VERSION_CONFLICT", "NOT_FOUND", "INVALID_WRITE", "TOO_LARGE", "SET_ASIDE"]);

/** One write's use of an idempotency key. */
export class KeyUse {
  readonly hash: string;
  readonly #key: string;
  readonly #write: Write;
  readonly #digest: string;

  constructor(key: string, write: Write) {
    this.hash = digest(key);
    this.#key = key;
    this.#write = write;
    this.#digest = contentDigest(write);
  }

  /** The outcome that an earlier use of the key dictates, if any does. */
  replay(path: string, earlier: KeyEntry | undefined): Outcome | undefined {
    if (!earlier) return undefined;
    if (earlier.digest !== this.#digest) {
      const problem = `the key ${quote(this.#key)} was used for a write with other content. Give each write its own key.`;
      return { kind: "refused", failure: fileError("KEY_REUSED", path, problem).toJSON() };
    }
    const holds = earlier.terms === undefined || earlier.terms === this.#terms;
    return holds ? restoreOutcomes(path, [earlier.outcome])[0] : undefined;
  }

  /** Undefined if the outcome is not one to remember. */
  entry(outcome: Outcome, at: number, ordinal: number): KeyEntry | undefined {
    const entry = { hash: this.hash, digest: this.#digest, at, ordinal, outcome: storeOutcome(outcome) };
    if (outcome.kind !== "refused") return entry;
    return REMEMBERED.has(outcome.failure.code) && !this.#write.derived ? { ...entry, terms: this.#terms } : undefined;
  }

  get #terms(): string {
    const { ifMatch, ifAbsent, encoding } = this.#write;
    return digest(JSON.stringify([ifMatch, ifAbsent ?? false, encoding])).slice(0, 16);
  }
}
