import { dirname } from "node:path";
import { together } from "@untorn/async";
import { closing, unless, writeAt } from "@untorn/disk";
import { Staging, type Turn } from "@untorn/fence";
import { excuseWaiters } from "@untorn/lease";
import { hashOf } from "../root.ts";
import { type Head, readHead } from "../state/head.ts";
import { corruptState, JOURNAL, type Replayed, replayJournal } from "../state/journal-reader.ts";
import { firstCheckpoint, Ledger } from "../state/ledger.ts";
import type { Reign, Writable } from "./context.ts";
import { HeadWriter } from "./head-writer.ts";
import { LiveFile } from "./live-file.ts";
import { Owner } from "./owner.ts";
import { recover } from "./recovery.ts";

/** The journal as the last owner left it, with its last record made durable if the file will be built on it. */
async function inheritJournal({ root, folder, path, settings }: Reign): Promise<Replayed> {
  const { versions } = settings.history;
  const handle = await unless(root.disk.open(`${folder}/${JOURNAL}`, "write"), "ENOENT");
  if (!handle) return { ledger: new Ledger(firstCheckpoint(path), versions), unsynced: [], last: undefined };
  return closing(handle, async () => {
    const replayed = await replayJournal(handle, folder, path, versions);
    if (replayed.last && replayed.unsynced.length > 0) {
      // Written again first: if its owner's sync failed, the cache holds it as clean and the disk does not hold it.
      await writeAt(handle, replayed.last.offset, replayed.last.bytes);
      await handle.syncData();
    }
    return replayed;
  });
}

async function inherit(reign: Reign, turn: Turn, ownerWasFenced: boolean): Promise<Owner> {
  const { root, folder, path, files } = reign;
  const { ledger, unsynced } = await inheritJournal(reign);
  // After the journal, so that it is at most one record behind it. A fenced owner may still be publishing.
  const found = await readHead(root.disk, folder);
  const old: Head | undefined = typeof found === "string" ? undefined : found;
  // A head is published only after its record is durable, so the journal has lost something that was acknowledged.
  if (old && old.serial > ledger.serial) throw corruptState(path, `${folder}/${JOURNAL}`, "has lost its last records");

  const live = new LiveFile(reign);
  const head = new HeadWriter(reign, turn.id);
  const owner = new Owner(reign, ledger, live, head);
  try {
    if (unsynced.length > 0) ledger.file = await recover({ reign, live, head, old, ledger, unsynced });
    if (ownerWasFenced) ledger.leases = excuseWaiters(ledger.leases);
    ledger.epoch++;
    await owner.checkpoint();
    // After the journal, which names the file for whoever finds the marker. Before the first record that needs it.
    await files.mark(`${root.dirty}/${hashOf(path)}`);
    // With no head, whoever made the state folder did not get as far as this.
    const newFolders = old ? [] : [dirname(folder), root.states];
    await together(...[root.dirty, ...newFolders].map((each) => root.disk.syncFolder(each)));
    await owner.publishSteady();
    return owner;
  } catch (error) {
    await owner.close().catch(() => {});
    throw error;
  }
}

/** Fences every earlier owner, brings the file up to the journal, and starts a journal and a head of its own. */
export async function takeOver(writable: Writable, path: string, turn: Turn): Promise<Owner> {
  const folder = writable.root.stateOf(path);
  await writable.files.makeFolders(folder, 1);
  const { staging, fenced } = await Staging.takeOver(writable.files, folder);
  try {
    const owner = await inherit({ ...writable, path, folder, staging }, turn, fenced > 0);
    writable.settings.emit({ kind: "takeover", path, epoch: owner.ledger.epoch });
    return owner;
  } catch (error) {
    const cause = await staging.explain(error);
    await staging.remove().catch(() => {});
    throw cause;
  }
}
