import {
  connectFleet,
  createFiles,
  embeddedBacking,
  type Files,
  type Fleet,
  Sender,
  storeTransport,
} from "@untorn/client";
import { createMetrics, type Metrics } from "@untorn/metrics";
import { type LargeFiles, type Transport, UntornError } from "@untorn/protocol";
import { openStore, type Store, type StoreEvent } from "@untorn/store";
import type { Logger } from "pino";
import { InHand } from "./in-hand.ts";
import type { ApiLimits, ApiOptions } from "./options.ts";

/** What routes work with. Reads always come from `store`; writes go wherever `transport` leads. */
export interface Backend {
  readonly store: Store;
  /** Absent where this process commits writes itself. */
  readonly fleet: Fleet | undefined;
  readonly transport: Transport;
  /** For the writes of requests, which have no order among themselves. */
  readonly sender: Sender;
  /** The library over the same store and transport, for what takes more than one write. */
  readonly files: Files;
  readonly large: LargeFiles;
  readonly metrics: Metrics;
  readonly inHand: InHand;
  readonly readOnly: boolean;
  readonly limits: ApiLimits;
  readonly logger: Logger;
  close(): Promise<void>;
}

async function joinFleet(redis: string, namespace: string | undefined, rootId: string, logger: Logger): Promise<Fleet> {
  const fleet = await connectFleet(redis, { namespace });
  try {
    await fleet.checkRoot(rootId);
    for (const warning of await fleet.warnings()) logger.warn(warning);
    return fleet;
  } catch (error) {
    await fleet.close();
    throw error;
  }
}

/** Rejects, and leaves nothing open, if the root cannot be written or is not the fleet's. */
export async function openBackend(options: ApiOptions, limits: ApiLimits, logger: Logger): Promise<Backend> {
  const { redis, namespace, readOnly = false } = options;
  if (readOnly && redis !== undefined) {
    throw new UntornError("INVALID_ARGUMENT", "A read-only server sends nothing to a fleet. Leave out the Redis URL.");
  }
  const metrics = createMetrics(logger);
  const onEvent = (event: StoreEvent): void => {
    metrics.hear(event);
    options.store?.onEvent?.(event);
  };
  const inHand = new InHand();
  const store = inHand.watching(await openStore(options.root, { ...options.store, onEvent }));
  let fleet: Fleet | undefined;
  try {
    const rootId = readOnly ? undefined : await store.prepare();
    if (redis !== undefined && rootId !== undefined) fleet = await joinFleet(redis, namespace, rootId, logger);
  } catch (error) {
    await store.close();
    throw error;
  }

  const carrier = fleet?.transport ?? storeTransport(store);
  const transport: Transport = {
    send: (batch, listener) => carrier.send(batch, listener),
    spool: (path, source, signal) => store.spool(path, source, signal),
    job: (id) => carrier.job(id),
    // Several clients share it, so none of them may close it.
    close: async () => {},
  };
  const sender = new Sender(transport);
  const backing = await embeddedBacking(store, transport);
  const files = createFiles(backing);
  async function close(): Promise<void> {
    // The carrier goes first: clients wait for their writes, and one that was answered with 202 may wait for long.
    await carrier.close();
    await Promise.all([sender.close(), files.close()]);
    if (fleet) await store.close();
  }
  return {
    store,
    fleet,
    transport,
    sender,
    files,
    large: backing.large,
    metrics,
    inHand,
    readOnly,
    limits,
    logger,
    close,
  };
}
