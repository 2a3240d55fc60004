import type { StoreOptions } from "@untorn/store";
import { createFiles } from "./create-files.ts";
import type { Files } from "./files.ts";

/** The files of a folder, which is made if it is missing. Any number of processes may have it open at once. */
export async function open(root: string, options?: StoreOptions): Promise<Files> {
  const { openStore, storeTransport } = await import("@untorn/store");
  const store = await openStore(root, options);
  return createFiles({
    transport: storeTransport(store),
    reader: store.reader,
    watcher: store.watcher,
    follows: store.follows,
    large: store.large,
    snapshots: store.snapshots,
  });
}
