import { fileError, type Outcome } from "@untorn/protocol";
import { type Clients, isInDoubt, nextOf, outcomesOf } from "../state/clients.ts";
import { refused } from "./lease-changes.ts";
import type { PendingBatch } from "./pending-batch.ts";

export function forgotten(path: string): Outcome {
  const problem =
    "this request is older than what the file remembers, so it may or may not have been applied. Read the file to see, and check this machine's clock.";
  return refused(fileError("OUTCOME_UNKNOWN", path, problem, { mayApply: true }));
}

export type Standing =
  /** Its requests from the first without an outcome are the client's next. `isForgotten` if they may have been applied long ago. */
  | { readonly kind: "next"; readonly isForgotten: boolean }
  | { readonly kind: "answered" }
  /** It is a second copy of what the commit in hand holds. The next one finds its outcomes in the row. */
  | { readonly kind: "copy" }
  | { readonly kind: "gap" };

/**
 * Gives a batch the outcomes that are remembered for it, and says where the rest of it stands in its client's
 * sequence. `planned` is the client's next number, if the commit in hand has requests of that client.
 */
export function replay(path: string, clients: Clients, pending: PendingBatch, planned: number | undefined): Standing {
  const { first, requests, settled, sentAt } = pending.batch;
  const { client } = pending;
  const committed = nextOf(clients, client);
  const replayed = Math.min(committed, first + requests.length);
  if (first + pending.outcomes.length < replayed) {
    const found = outcomesOf(path, clients, client, first + pending.outcomes.length, replayed);
    pending.outcomes = pending.outcomes.concat(found.map((outcome) => outcome ?? forgotten(path)));
  }
  if (pending.outcomes.length === requests.length) return { kind: "answered" };
  const [start, next] = [first + pending.outcomes.length, planned ?? committed];
  if (start < next) return { kind: "copy" };
  if (start > Math.max(next, settled + 1)) return { kind: "gap" };
  return { kind: "next", isForgotten: !pending.isNew && isInDoubt(clients, client, sentAt) };
}
