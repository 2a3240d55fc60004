import { call, Problem } from "../api.ts";

/** Someone is watching, and should soon hear that a lease or a missing worker is in the way. */
const WAIT_MS = 10_000;
/** These can come before the key is looked up, so an earlier try may have landed all the same. */
const SILENT_ON_EARLIER_TRIES = ["BUSY", "UNAVAILABLE", "TIMEOUT", "UNAUTHORIZED"];

export interface Change {
  readonly method: "POST" | "PUT" | "DELETE";
  readonly route: string;
  readonly query?: Record<string, string>;
  readonly body?: string | Uint8Array<ArrayBuffer>;
  readonly condition?: Record<string, string>;
}

/** The change whose fate is not known. Sent again, it takes the same key, and so is applied once. */
let unsettled: { change: string; key: string } | undefined;

export async function send<Answer>(change: Change): Promise<Answer> {
  const { method, route, query, body, condition } = change;
  const identity = JSON.stringify({ ...change, body: String(body) });
  // `randomUUID` is missing on a page that came over plain HTTP from another machine.
  const key = unsettled?.change === identity ? unsettled.key : crypto.getRandomValues(new Uint32Array(4)).join("-");
  const wasUnsettled = unsettled?.key === key;
  unsettled = { change: identity, key };
  try {
    const headers = { ...condition, "idempotency-key": key };
    const response = await call(`${route}?${new URLSearchParams({ ...query, timeoutMs: String(WAIT_MS) })}`, {
      method,
      headers,
      body,
    });
    const answer: Answer = await response.json();
    unsettled = undefined;
    return answer;
  } catch (error) {
    // A refusal is remembered under its key, so the next try needs a new one.
    const isRefused = error instanceof Problem && !error.mayApply;
    if (isRefused && !(wasUnsettled && SILENT_ON_EARLIER_TRIES.includes(error.code))) unsettled = undefined;
    throw error;
  }
}
