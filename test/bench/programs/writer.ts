// Keeps a number of writes in flight. It writes one root after another, so that a load meets compiled code.
import assert from "node:assert/strict";
import { answerRequests } from "../../support/requests.ts";
import { type Load, writesOf } from "../load.ts";
import { type Contender, type ContenderName, contenders, type Place } from "./contenders.ts";

interface Orders extends Load, Place {
  readonly contender: ContenderName;
  readonly inFlight: number;
  readonly index: number;
}

let opened: { orders: Orders; contender: Contender } | undefined;
let receipts = 0;
let endAt = 0;

const handlers = {
  async open(orders: Orders): Promise<void> {
    opened = { orders, contender: await contenders[orders.contender](orders) };
    receipts = 0;
  },

  /** Writes no file. */
  becomeOwner: () => opened?.contender.becomeOwner?.(),

  /** Begins writes for this long, waits for them all, and closes. */
  async write(ms: number): Promise<{ receipts: number; longestMs: number }> {
    assert.ok(opened);
    const { orders, contender } = opened;
    const next = writesOf(orders, orders.index);
    let longestMs = 0;
    endAt = performance.now() + ms;
    async function keepWriting(): Promise<void> {
      for (let now = performance.now(); now < endAt; receipts++) {
        const sentAt = now;
        const { path, text } = next();
        await contender.write(path, text);
        now = performance.now();
        longestMs = Math.max(longestMs, now - sentAt);
      }
    }
    await Promise.all(Array.from({ length: orders.inFlight }, keepWriting));
    await contender.close();
    return { receipts, longestMs };
  },

  endEarly(): void {
    endAt = 0;
  },

  sample(): { receipts: number; heapBytes: number; residentBytes: number } {
    globalThis.gc?.();
    const { heapUsed, rss } = process.memoryUsage();
    return { receipts, heapBytes: heapUsed, residentBytes: rss };
  },
};
export type WriterRequests = typeof handlers;

answerRequests(handlers);
console.log("ready");
