import {
  type Change,
  ChangeFeed,
  changeBetween,
  messageOf,
  normalizePrefix,
  UntornError,
  type WatchedFile,
  type Watcher,
} from "@untorn/protocol";
import type { Endpoint } from "./endpoint.ts";
import { eventsOf, listen } from "./events.ts";
import { isPassing, Tries } from "./retry.ts";

/**
 * Each connection starts with the files that are there. Held against what the last one left, they show what
 * happened in between, so the server need remember nothing.
 */
async function listenTo(endpoint: Endpoint, prefix: string, feed: ChangeFeed, retryMs: number): Promise<void> {
  const call = listen(`/v1/watch?existing=true&prefix=${encodeURIComponent(prefix)}`, feed.ended);
  const startedAt = performance.now();
  let known: Map<string, WatchedFile> | undefined;
  let tries = new Tries(endpoint);

  function catchUp(now: Map<string, WatchedFile>): void {
    if (!known) feed.begin([...now.values()]);
    for (const path of known ? new Set([...known.keys(), ...now.keys()]) : []) {
      const change = changeBetween(known?.get(path), now.get(path));
      if (change) feed.report(change);
    }
    known = now;
    tries = new Tries(endpoint);
  }

  while (!feed.ended.aborted) {
    try {
      const reply = await tries.send(call);
      if (reply.status >= 300) throw await reply.error();
      const files = new Map<string, WatchedFile>();
      for await (const { event, data } of eventsOf(reply)) {
        const file = data as WatchedFile;
        if (event === "ready") catchUp(files);
        if (event === "removed") files.delete(file.path);
        if (event === "existing" || event === "created" || event === "changed") files.set(file.path, file);
        if (event === "created" || event === "changed" || event === "removed") {
          feed.report({ kind: event, ...file } as Change);
        }
      }
    } catch (error) {
      // Once it has begun, a watch outlasts any outage.
      if (!isPassing(error) || (!known && performance.now() - startedAt >= retryMs)) throw error;
    }
    await tries.pause(feed.ended);
  }
}

export function httpWatcher(endpoint: Endpoint, retryMs: number): Watcher {
  return {
    origin: endpoint.address,
    watch(prefix, options) {
      const feed = new ChangeFeed(options);
      const run = async (): Promise<void> => listenTo(endpoint, normalizePrefix(prefix), feed, retryMs);
      run().catch((cause) =>
        feed.end(cause instanceof UntornError ? cause : new UntornError("INTERNAL", messageOf(cause), { cause })),
      );
      return feed.watch;
    },
  };
}
