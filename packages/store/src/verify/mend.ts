import { readFile, succeeds } from "@untorn/disk";
import { Staging } from "@untorn/fence";
import { noLeases } from "@untorn/lease";
import { readHead } from "../state/head.ts";
import { framesFrom } from "../state/journal-format.ts";
import { JOURNAL } from "../state/journal-reader.ts";
import { firstCheckpoint, Ledger } from "../state/ledger.ts";
import type { Checkpoint, JournalRecord } from "../state/records.ts";
import type { Reign, Writable } from "../write/context.ts";
import { Journal } from "../write/journal-writer.ts";
import { keepRescued } from "../write/rescue.ts";
import { isSound } from "./inspect.ts";

/** What can still be read of a journal, as a checkpoint that no version, token or request can go back from. */
async function salvage({ root, folder, path, settings }: Reign): Promise<Checkpoint> {
  const frames = [...framesFrom((await readFile(root.disk, `${folder}/${JOURNAL}`)) ?? Buffer.alloc(0), 0)];
  const saved = frames[0]?.start === 0 ? (frames.shift()?.json as Checkpoint) : undefined;
  const isOurs = saved === undefined || saved.path === path;
  const ledger = new Ledger(saved && isOurs ? saved : firstCheckpoint(path), settings.history.versions);
  for (const { json } of isOurs ? frames : []) ledger.apply(json as JournalRecord);
  const head = await readHead(root.disk, folder);
  const { serial, shown } = typeof head === "string" ? { serial: 0, shown: [] } : head;
  const keyTables = [];
  for (const table of ledger.keyTables) if (await isSound(root, folder, table)) keyTables.push(table);
  const now = Date.now();
  return {
    ...ledger.checkpoint(),
    serial: Math.max(ledger.serial, serial) + 1,
    // With no content, whatever is on disk is adopted as the version after this one.
    file: { version: Math.max(ledger.file.version, ...shown.map((state) => state.version)) + 1 },
    author: undefined,
    // Grants may have been lost, and fewer than one a millisecond since 1970.
    leases: { ...noLeases, token: Math.max(ledger.leases.token, now) },
    // So may outcomes. Whatever was sent until now is answered with OUTCOME_UNKNOWN, and not applied twice.
    clients: {},
    forgottenUpTo: now,
    keyTables,
  };
}

/** Replaces a file's damaged journal with one that takes the file as it is on disk. The old one is rescued. */
export async function mend(writable: Writable, path: string): Promise<void> {
  const { root, files, turns } = writable;
  const folder = root.stateOf(path);
  const turn = await turns.take(
    folder,
    () => {},
    () => true,
  );
  try {
    const { staging } = await Staging.takeOver(files, folder);
    try {
      const reign = { ...writable, path, folder, staging };
      const checkpoint = await salvage(reign);
      const staged = staging.newPath();
      if (await succeeds(root.disk.link(`${folder}/${JOURNAL}`, staged), "ENOENT")) {
        await keepRescued({ ...reign, path: `${path}.journal` }, staged);
      }
      await (await Journal.start(reign, checkpoint)).close();
    } finally {
      await staging.remove();
    }
  } finally {
    await turn?.release();
  }
}
