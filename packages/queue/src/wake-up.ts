import { type Entry, entryOf } from "./entry.ts";
import type { RedisSession } from "./session.ts";

/** Tells a worker that a file which it has marked has a new entry. */
export interface WakeUp {
  /** The mark's token. */
  readonly token: string;
  /** The entry itself, and the id of the one before it in its stream. */
  readonly carried?: { readonly entry: Entry; readonly previous: string };
}

/** Wake-ups may be lost, so a worker also looks for itself whenever it renews a mark. */
export function listenForWakeUps(session: RedisSession, worker: string, hear: (wakeUp: WakeUp) => void): Promise<void> {
  return session.subscribe(session.keys.wake(worker), (message) => hear(parse(message)));
}

function parse(message: Buffer): WakeUp {
  const end = message.indexOf("\n");
  if (end === -1) return { token: String(message) };
  const [token = "", name, previous = "", id = "", replyTo = "", jobs = ""] = message
    .toString("utf8", 0, end)
    .split(",");
  const entry = entryOf(name === "holders" ? name : "inbox", id, message.subarray(end + 1), replyTo, jobs);
  return { token, carried: { entry, previous } };
}
