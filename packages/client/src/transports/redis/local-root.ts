import { hostname } from "node:os";
import { join } from "node:path";
import { quote, UntornError } from "@untorn/protocol";
import type { LocalRoot } from "@untorn/queue";
import type { Store } from "@untorn/store";

/** Makes the root ready for writing, and describes it to a fleet. */
export async function localRootOf(store: Store): Promise<LocalRoot> {
  const id = await store.prepare();
  const { disk, state, spool } = store.layout;
  // Not the device, whose number differs between hosts and may change at a reboot.
  const inode = (await disk.stat(state))?.inode;
  if (inode === undefined) throw new UntornError("UNAVAILABLE", `${quote(state)} was removed while it was opened.`);
  return {
    name: `${id}/${inode}`,
    place: `${hostname()}:${store.root}`,

    // In the spool, which is swept of whatever a dead process has left.
    async withMarker(name, work) {
      const marker = await disk.create(join(spool, name), 0o600).catch(() => undefined);
      if (marker === undefined) return undefined;
      try {
        await marker.close();
        return await work();
      } finally {
        await disk.unlink(join(spool, name)).catch(() => {});
      }
    },

    async hasMarker(name) {
      try {
        if (await disk.stat(join(spool, name))) return true;
        return (await disk.stat(state)) ? false : undefined;
      } catch {
        return undefined;
      }
    },
  };
}
