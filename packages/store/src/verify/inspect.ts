import { basename } from "node:path";
import { readFile } from "@untorn/disk";
import type { Turns } from "@untorn/fence";
import { hasCode, quote } from "@untorn/protocol";
import { hashOf, type Root } from "../root.ts";
import { readHead } from "../state/head.ts";
import { JOURNAL, type Replayed, readJournal } from "../state/journal-reader.ts";
import { decodeKeyTable, keyTableName } from "../state/key-table.ts";
import { blobName, type KeyTableRef } from "../state/records.ts";

export interface Finding {
  /** A `damaged` file takes no writes until it is mended. A `notice` stops nothing. */
  readonly level: "damaged" | "notice";
  /** The user's file, or else the part of the root's state that is meant. */
  readonly path: string;
  readonly problem: string;
  readonly remedy: string;
}

export type Problem = Omit<Finding, "path">;

const MEND = 'Run "untorn verify --mend"';
const AS_IT_IS = `${MEND}, which takes the file as it is on disk and keeps the old journal in .untorn/rescued. Then check the file's last writes.`;

function damaged(problem: string, remedy = AS_IT_IS): Problem {
  return { level: "damaged", problem, remedy };
}

export async function isSound({ disk }: Root, folder: string, table: KeyTableRef): Promise<boolean> {
  const bytes = await readFile(disk, `${folder}/${keyTableName(table)}`);
  return bytes !== undefined && decodeKeyTable(bytes, table) !== undefined;
}

async function problemsBeside(
  root: Root,
  folder: string,
  { ledger, unsynced }: Replayed,
  isOwned: boolean,
): Promise<Problem[]> {
  const problems: Problem[] = [];
  for (const table of ledger.keyTables) {
    if (await isSound(root, folder, table)) continue;
    const remedy = `${MEND}, which forgets those ${table.count} keys. A retry with one of them would be applied again.`;
    problems.push(damaged(`a table of its keys, ${keyTableName(table)}, is damaged or missing`, remedy));
  }
  for (const { effect } of unsynced) {
    if (effect.kind === "remove" || !effect.blob || (await root.disk.stat(`${folder}/${blobName(effect.blob)}`)))
      continue;
    problems.push(damaged("the bytes of its last write are missing from its state"));
  }
  if (isOwned) return problems;
  if (unsynced.length > 0) {
    const problem = "its last owner stopped with commits that may be in the journal only";
    problems.push({ level: "notice", problem, remedy: `Open the root with any command, or ${MEND.toLowerCase()}.` });
  } else if (((await root.disk.stat(root.absolute(ledger.path)))?.links ?? 1) > 1 && ledger.file.content) {
    const remedy = "Replace it with a copy (cp, then mv).";
    problems.push({ level: "notice", problem: "it has a second hard link, so writes to it are refused", remedy });
  }
  return problems;
}

export interface Inspection {
  /** Undefined if the journal cannot say. */
  readonly path: string | undefined;
  readonly problems: readonly Problem[];
}

async function inspectOnce(root: Root, turns: Turns, folder: string): Promise<Inspection> {
  // The head first, so that a live owner can only have taken the journal further.
  const head = await readHead(root.disk, folder);
  let journal: Replayed | undefined;
  try {
    journal = await readJournal(root.disk, folder, folder, 1);
  } catch (error) {
    if (!hasCode(error, "CORRUPT")) throw error;
    return { path: undefined, problems: [damaged(`its journal, ${quote(`${folder}/${JOURNAL}`)}, is damaged`)] };
  }
  const path = journal?.ledger.path;
  if (path !== undefined && hashOf(path) !== basename(folder)) {
    return { path: undefined, problems: [damaged(`its journal is that of another file, ${quote(path)}`)] };
  }
  if (typeof head !== "string" && head.serial > (journal?.ledger.serial ?? 0)) {
    return { path, problems: [damaged(journal ? "its journal has lost its last records" : "its journal is missing")] };
  }
  return { path, problems: journal ? await problemsBeside(root, folder, journal, !(await turns.isFree(folder))) : [] };
}

/** What is wrong with one file's state. Beside a live owner, what seems to be missing may just have been replaced. */
export async function inspect(root: Root, turns: Turns, folder: string): Promise<Inspection> {
  for (let before = ""; ; ) {
    const found = await inspectOnce(root, turns, folder);
    const serial = JSON.stringify([found, await readHead(root.disk, folder)]);
    if (found.problems.length === 0 || serial === before) return found;
    before = serial;
  }
}
