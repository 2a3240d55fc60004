import { Notifier } from "@untorn/async";
import { claimRoot, releaseRoot } from "@untorn/queue";
import type { WorkerContext } from "./context.ts";
import type { Receiver } from "./receiver.ts";

const LONGEST_RENEWAL_MS = 250;
const LEAST_RENEWALS_PER_TTL = 5;

/**
 * Makes this worker the root's receiver if the root has none and this worker has been given a file to drain. With no
 * receiver, producers use inboxes, so a BullMQ job soon picks one. The worker keeps the mark until it stops or stalls.
 */
export class RootMark {
  readonly #context: WorkerContext;
  readonly #receiver: Receiver;
  readonly #renewalMs: number;
  readonly #notifier = new Notifier();
  #running: Promise<void> | undefined;
  #isHeld = false;
  #isWanted = false;
  #isStopped = false;
  #triedAt = -Infinity;

  constructor(context: WorkerContext, receiver: Receiver) {
    this.#context = context;
    this.#receiver = receiver;
    this.#renewalMs = Math.min(LONGEST_RENEWAL_MS, context.markTtlMs / LEAST_RENEWALS_PER_TTL);
  }

  /** This worker has work from an inbox. However often it is told, it asks Redis only as often as it would renew. */
  want(): void {
    this.#isWanted = true;
    this.#running ??= this.#run();
    if (!this.#isHeld && performance.now() - this.#triedAt >= this.#renewalMs) this.#notifier.notify();
  }

  /** Never rejects: a mark that is left runs out. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    this.#notifier.notify();
    await this.#running;
    await releaseRoot(this.#context.link, this.#context.id).catch(() => {});
  }

  async #run(): Promise<void> {
    const { link, id: worker, rootId, markTtlMs: ttlMs } = this.#context;
    for (;;) {
      await this.#notifier.wait(this.#renewalMs, { ref: false });
      if (this.#isStopped) return;
      if (!this.#isHeld && !this.#isWanted) continue;
      this.#isWanted = false;
      this.#triedAt = performance.now();
      // The list stands until the next renewal, so younger batches would mostly be shown after they were answered.
      const backlog = this.#receiver.backlog(this.#renewalMs);
      // The heartbeat reports an outage.
      this.#isHeld = await claimRoot(link, { worker, rootId, ttlMs, backlog }).catch(() => this.#isHeld);
    }
  }
}
