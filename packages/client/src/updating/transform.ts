import { unlessAborted } from "@untorn/async";
import {
  type Body,
  checkRequest,
  fileError,
  hasCode,
  limits,
  type Outcome,
  type Reader,
  type Receipt,
  type VersionStream,
} from "@untorn/protocol";
import { Call, outcomeOf, receiptOf, standIn, waitingBecause } from "../calls/call.ts";
import { checkFunction, checkOptions, transformOptions } from "../calls/call-options.ts";
import type { Transformer, WriteOptions } from "../files.ts";
import type { HeldLease } from "../leases/held-lease.ts";
import type { Leases } from "../leases/leases.ts";
import { carrying, type Sender } from "../sending/sender.ts";
import { bodyOf, discard, isStream } from "../writing/bodies.ts";
import { orFirstReceipt } from "../writing/first-outcome.ts";

const awaitingLease = waitingBecause("a transform waits for a lease that another holds");
const piping = waitingBecause("a transform's stream has not ended, and must not wait for a write to its own file");

export interface Parts {
  readonly sender: Sender;
  readonly reader: Reader;
  readonly leases: Leases;
}

function matches(ifMatch: string | undefined, etag: string): boolean {
  return ifMatch === undefined || ifMatch.split(",").some((each) => [etag, "*"].includes(each.trim()));
}

async function pipeThrough(sender: Sender, call: Call, source: VersionStream, change: Transformer): Promise<Body> {
  const { path, failed: signal } = call;
  const output = await unlessAborted(change(source), signal);
  if (isStream(output)) return bodyOf({ transport: sender.transport, path, signal }, output);
  throw fileError("INVALID_WRITE", path, "a transform's function must return a stream. For a string, use update.");
}

/** Calls `change` once, under a lease, so that a slow pipe is never run again because another writer was quicker. */
export async function transform(
  { sender, reader, leases }: Parts,
  spelling: string,
  change: Transformer,
  options: Omit<WriteOptions, "ifAbsent" | "lease"> = {},
): Promise<Receipt> {
  const path = sender.admit(spelling);
  checkFunction(path, change, "transform");
  checkOptions(path, options, transformOptions, "INVALID_WRITE");
  const { timeoutMs = limits.defaultLongTimeoutMs, signal, ...terms } = options;
  checkRequest(path, { ...terms, op: "rewrite", body: "" });
  sender.budgetOf(undefined).assertRoom(path);
  const call = new Call(path, receiptOf, timeoutMs, signal);

  function rewrite(held: HeldLease, body: Body, ifMatch: string): Promise<Outcome> {
    call.failed.throwIfAborted();
    const lease = held.lease.id;
    const inner = carrying(new Call(path, outcomeOf, Infinity), {
      ...terms,
      op: "rewrite",
      body,
      derived: true,
      lease,
      ifMatch,
    });
    // The release goes in the same batch, and the store checks the lease, so there is nothing left to watch.
    const release = held.handOverRelease(inner);
    sender.sendTogether(path, [standIn(call, inner), release], lease);
    return inner.promise;
  }

  async function underLease(held: HeldLease): Promise<Outcome> {
    const source = await reader.readStream(path, { signal: call.failed });
    const onLoss = (): void => call.fail(held.lease.signal.reason);
    try {
      if (!matches(terms.ifMatch, source.etag)) {
        const problem = `its etag is now ${source.etag}, not ${terms.ifMatch}. Read it again.`;
        throw fileError("VERSION_CONFLICT", path, problem, { details: { etag: source.etag, version: source.version } });
      }
      held.lease.signal.throwIfAborted();
      // `pipe` does not pass an error on, and the output would never end. One that stops reading early is no error.
      const unreadable = new Promise<never>((_, reject) => {
        source.on("error", (error) => error.name === "AbortError" || reject(error));
      });
      held.lease.signal.addEventListener("abort", onLoss);
      const body = await Promise.race([pipeThrough(sender, call, source, change), unreadable]);
      // The condition catches a change by a program that knows nothing of leases.
      return await rewrite(held, body, source.etag);
    } finally {
      discard(source);
    }
  }

  call.task = async () => {
    call.operation = awaitingLease;
    const holding = await leases.hold([path], "a transform", call.failed);
    call.operation = piping;
    try {
      call.settle(await underLease(holding.leases[0] as HeldLease));
    } catch (cause) {
      if (!hasCode(cause, "VERSION_GONE") || cause.path !== path || !cause.details?.overwritten) throw cause;
      throw fileError("VERSION_CONFLICT", path, "another program changed it during the transform. Try again.", {
        cause,
      });
    } finally {
      await holding.release();
    }
  };
  sender.queue(call, undefined);
  return orFirstReceipt(sender, path, options, call.promise);
}
