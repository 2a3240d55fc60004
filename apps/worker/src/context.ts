import type { Semaphore } from "@untorn/async";
import type { RedisSession } from "@untorn/queue";
import type { Store } from "@untorn/store";
import type { Logger } from "pino";

/** What all the drains of one worker share. */
export interface WorkerContext {
  readonly id: string;
  /** Its root's name in the fleet, which a copy of that root does not share. */
  readonly rootId: string;
  readonly session: RedisSession;
  readonly store: Store;
  readonly log: Logger;
  /** How long a mark outlives its last renewal. */
  readonly markTtlMs: number;
  /** One for each file that is being drained. */
  readonly slots: Semaphore;
  /** Just one: were two writes on trial at once, the death that one causes would count against both. */
  readonly trialSlot: Semaphore;
  /** Of the entries that its drains have in hand. */
  bytesInHand: number;
}
