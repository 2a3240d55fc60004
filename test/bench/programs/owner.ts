// An embedded program that writes without a break, and watches its own event loop and memory.
import { setTimeout } from "node:timers/promises";
import { open } from "@untorn/client";
import { hasCode } from "@untorn/protocol";
import { answerRequests } from "../../support/requests.ts";
import { RECORD } from "../load.ts";
import { residentOf } from "../resident.ts";
import { watchHolds } from "./holds.ts";

export interface Work {
  readonly root: string;
  readonly kind: "append" | "keyed" | "remove";
  readonly writes: number;
  /** The writes go round so many files. */
  readonly files: number;
  /** How often to measure the heap. A collection holds the event loop too, so such a run says nothing of holds. */
  readonly samples?: number;
}

export interface Watched {
  readonly ms: number;
  /** The longest time between two turns of the event loop, from the opening of the root to the end of its closing. */
  readonly holdMs: number;
  /** Of any one write. */
  readonly waitMs: number;
  /** After a collection, with the buffers outside the heap. */
  readonly heapBytes: number;
  readonly residentBytes: number;
}

const TURNS_WATCHED = 12;
const IN_FLIGHT = 64;
const FILES_A_FOLDER = 1000;

const handlers = {
  /** Calls with no turn of the event loop until one is refused. Gives the most that the others hold. */
  async fill({ root, kind }: { root: string; kind: "append" | "writeAll" }) {
    const files = await open(root);
    let [calls, isBusy] = [0, false];
    const refused = (error: unknown): void => {
      if (!hasCode(error, "BUSY")) throw error;
      isBusy = true;
    };
    for (; !isBusy; await Promise.resolve()) {
      const path = String(calls++);
      (kind === "append" ? files.append(path, RECORD) : files.writeAll([{ op: "append", path, data: RECORD }])).catch(
        refused,
      );
    }
    let heapBytes = 0;
    // They hold the most once they have been sent, which takes some turns.
    for (let turn = 0; turn < TURNS_WATCHED; turn++) {
      await setTimeout(10);
      globalThis.gc?.();
      heapBytes = Math.max(heapBytes, process.memoryUsage().heapUsed);
    }
    return { calls, heapBytes };
  },

  async run({ root, kind, writes, files: count, samples }: Work): Promise<Watched> {
    const [startedAt, stopWatching] = [performance.now(), watchHolds()];
    const files = await open(root);
    let [next, heapBytes, waitMs] = [0, 0, 0];
    const keepWriting = async (): Promise<void> => {
      while (next < writes) {
        const index = next++;
        const path = `${Math.floor((index % count) / FILES_A_FOLDER)}/${index % count}`;
        const sentAt = performance.now();
        if (kind === "remove") await files.remove(path);
        else await files.append(path, RECORD, kind === "keyed" ? { key: `key-${index}` } : undefined);
        waitMs = Math.max(waitMs, performance.now() - sentAt);
        if (!samples || (index + 1) % Math.floor(writes / samples) !== 0) continue;
        globalThis.gc?.();
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        heapBytes = Math.max(heapBytes, heapUsed + arrayBuffers);
      }
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, keepWriting));
    await files.close();
    const residentBytes = residentOf(process.pid).peak;
    return { ms: performance.now() - startedAt, holdMs: stopWatching(), waitMs, heapBytes, residentBytes };
  },
};
export type OwnerRequests = typeof handlers;

answerRequests(handlers);
console.log("ready");
