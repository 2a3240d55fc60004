import { limits, optional, problemWith, UntornError, wholeNumber } from "@untorn/protocol";
import type { QueueOptions } from "@untorn/queue";
import type { StoreOptions } from "@untorn/store";
import type { Logger } from "pino";

export const workerDefaults = {
  concurrency: 256,
  closeTimeoutMs: 10_000,
} as const;

export interface WorkerOptions extends Pick<QueueOptions, "namespace" | "cluster" | "tls" | "connectTimeoutMs"> {
  root: string;
  /** A `redis://` or `rediss://` URL. */
  redis: string;
  /** How many files it drains at once, not counting those that wait for a lease or for a fault to pass. */
  concurrency?: number;
  /** How long `close` waits for the commits in hand. */
  closeTimeoutMs?: number;
  store?: StoreOptions;
  /** By default nothing is logged. */
  logger?: Logger;
}

export function checkOptions({ concurrency, closeTimeoutMs }: WorkerOptions): void {
  const problem = problemWith(
    { concurrency, closeTimeoutMs },
    { concurrency: optional(wholeNumber(1)), closeTimeoutMs: optional(wholeNumber(0, limits.longestTimeMs)) },
  );
  if (problem !== undefined) {
    throw new UntornError("INVALID_ARGUMENT", `The worker's options are not valid: ${problem}.`);
  }
}
