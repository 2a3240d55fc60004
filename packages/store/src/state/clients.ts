import { type Outcome, unpackOutcomes } from "@untorn/protocol";
import type { Answered, ClientState, Run } from "./records.ts";

const REMEMBER_MS = 24 * 3_600_000;
/** Beyond this many clients of one file, the silent ones are remembered for `CROWDED_MS` only. */
const CROWD = 256;
const CROWDED_MS = 10 * 60_000;

/** Where each of a file's clients is in its sequence, and the outcomes that it may ask for again. */
export class Clients {
  readonly #clients: Map<string, ClientState>;
  readonly #unpacked = new WeakMap<Run, Outcome[]>();
  #forgottenUpTo: number;

  constructor(clients: Record<string, ClientState>, forgottenUpTo: number) {
    this.#clients = new Map(Object.entries(clients));
    this.#forgottenUpTo = forgottenUpTo;
  }

  next(client: string): number {
    return this.#clients.get(client)?.next ?? 1;
  }

  /** A batch of this age may have been applied by an owner who has since forgotten its client. */
  isInDoubt(client: string, sentAt: number): boolean {
    return sentAt <= (this.#clients.get(client)?.doubtUpTo ?? this.#forgottenUpTo);
  }

  /** Undefined once the client has called the request settled. */
  outcome(client: string, sequence: number): Outcome | undefined {
    const run = this.#clients.get(client)?.runs.findLast((each) => each.first <= sequence);
    if (!run) return undefined;
    const outcomes = this.#unpacked.get(run) ?? unpackOutcomes(run.outcomes);
    this.#unpacked.set(run, outcomes);
    return outcomes[sequence - run.first];
  }

  note({ client, first, outcomes, settled, sentAt }: Answered, now: number): void {
    const state = this.#clients.get(client) ?? {
      next: 1,
      sentAt,
      seenAt: now,
      doubtUpTo: this.#forgottenUpTo,
      runs: [],
    };
    state.next = first + outcomes.length;
    state.sentAt = Math.max(state.sentAt, sentAt);
    state.seenAt = now;
    state.runs.push({ first, outcomes });
    const unsettled = state.runs.findIndex((run) => run.first + run.outcomes.length - 1 > settled);
    state.runs.splice(0, unsettled);
    this.#clients.set(client, state);
  }

  /** Both clocks must agree that a client is old: one that ran ahead would otherwise put everyone in doubt. */
  forgetSilent(now: number): void {
    const byAge = [...this.#clients].sort(([, one], [, other]) => one.seenAt - other.seenAt);
    for (const [client, { sentAt, seenAt }] of byAge) {
      if (now - Math.max(sentAt, seenAt) < (this.#clients.size > CROWD ? CROWDED_MS : REMEMBER_MS)) continue;
      this.#forgottenUpTo = Math.max(this.#forgottenUpTo, sentAt);
      this.#clients.delete(client);
    }
  }

  save(): { clients: Record<string, ClientState>; forgottenUpTo: number } {
    return { clients: Object.fromEntries(this.#clients), forgottenUpTo: this.#forgottenUpTo };
  }
}
