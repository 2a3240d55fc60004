import { together } from "@untorn/disk";
import { pace } from "../read/pace.ts";

/** Syncs wait in Node's four threads, and commits need those too. */
export const SYNC_LANES = 3;

/** Works through `items`, `lanes` at a time, with turns for the event loop. Nothing still runs when it rejects. */
export async function inLanes<Item>(
  items: Iterable<Item>,
  lanes: number,
  work: (item: Item) => Promise<void>,
): Promise<void> {
  // A generator is shared by its loops, and ends for all of them when one throws.
  const shared = (function* () {
    yield* items;
  })();
  const lane = async (): Promise<void> => {
    for (const item of shared) {
      await pace();
      await work(item);
    }
  };
  await together(...Array.from({ length: lanes }, lane));
}
