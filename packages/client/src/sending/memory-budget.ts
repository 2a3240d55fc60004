import { fileError, limits } from "@untorn/protocol";
import type { Call } from "../calls/call.ts";

/** About what a call costs in memory, beside its body. */
export const CALL_BYTES = 512;

/** What some of a client's queues have in hand: it bounds their memory, and tells `close` when all is done. */
export class MemoryBudget {
  #bytes = 0;
  #awaited = 0;
  #whenQuiet: (() => void)[] = [];

  get isQuiet(): boolean {
    return this.#awaited === 0;
  }

  /** Goes by what is already there, so that a single write of any size gets in. */
  assertRoom(path: string): void {
    if (this.#bytes < limits.pendingBytes) return;
    const cause = `this client's unanswered writes already hold ${limits.pendingBytes} bytes`;
    throw fileError("BUSY", path, `${cause}. This one was not made. Await some of them before making more.`);
  }

  add(call: Call): void {
    call.weight += CALL_BYTES;
    this.#bytes += call.weight;
    this.#awaited++;
  }

  /** The call's body now takes `bytes` of memory. */
  weigh(call: Call, bytes: number): void {
    if (call.done) return;
    this.#bytes += CALL_BYTES + bytes - call.weight;
    call.weight = CALL_BYTES + bytes;
  }

  remove(call: Call): void {
    this.#bytes -= call.weight;
    this.unattend(call);
  }

  unattend(call: Call): void {
    if (!call.attended) return;
    call.attended = false;
    this.#leave();
  }

  /** `close` waits for `work` too. */
  async during<T>(work: Promise<T>): Promise<T> {
    this.#awaited++;
    try {
      return await work;
    } finally {
      this.#leave();
    }
  }

  async quiet(): Promise<void> {
    if (!this.isQuiet) await new Promise<void>((resolve) => this.#whenQuiet.push(resolve));
  }

  #leave(): void {
    if (--this.#awaited === 0 && this.#whenQuiet.length > 0) for (const wake of this.#whenQuiet.splice(0)) wake();
  }
}
