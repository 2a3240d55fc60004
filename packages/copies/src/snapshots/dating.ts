import type { History, Root, VersionRun } from "@untorn/store";
import { etagOfContent, readJournal } from "@untorn/store";
import type { Note } from "./notes.ts";

/*
 * A commit's time is taken after its writes were sent and before their receipts. So if A had its receipt before B
 * was sent, A's time is not after B's, and "every commit up to a time" is one instant, provided that all those
 * times are from one clock and that nobody set it meanwhile.
 */

function lastOf(run: VersionRun): number {
  return run.first + run.sizes.length - 1;
}

function noteAfter(run: VersionRun): Note {
  const version = lastOf(run);
  const { generation, modifiedAt } = run;
  const content = { version, generation, modifiedAt, etag: etagOfContent(run, version), size: run.sizes.at(-1) ?? 0 };
  return { writes: version, content };
}

/** What a file was at `time`, given notes from before and after it. Undefined if its history does not say. */
export function noteAt(time: number, before: Note, after: Note, { runs, retired }: History): Note | undefined {
  const versionOf = (note: Note): number => note.content?.version ?? note.writes;
  // The journal may be ahead of the file, with a commit that has no receipt yet.
  const between = runs.filter((run) => lastOf(run) > versionOf(before) && run.first <= versionOf(after));
  // The time of another program's version is whatever that program made it.
  if (between.some((run) => run.outside !== undefined)) return undefined;
  const early = between.findLast((run) => run.modifiedAt <= time);
  const late = between.find((run) => run.modifiedAt > time);
  if (early && late && late.first < early.first) return undefined;
  const known = early ? noteAfter(early) : before;
  if ((late?.first ?? versionOf(after) + 1) === versionOf(known) + 1) return known;

  // Versions without a run follow: dropped from the history, or else removes and those that one commit replaced.
  if ((runs[0]?.first ?? Infinity) > versionOf(known) + 1) return undefined;
  if (!known.content || known.content.generation === late?.generation) return known;
  const endedAt = retired.find(({ generation }) => generation === known.content?.generation)?.at;
  if (endedAt === undefined) return undefined;
  return endedAt > time ? known : { writes: known.writes + 1 };
}

/** As `noteAt`, from what the root has on the file. */
export async function dateFile(
  root: Root,
  path: string,
  time: number,
  before: Note,
  after: Note,
): Promise<Note | undefined> {
  const folder = root.stateOf(path);
  // The state folder is made before a file's first commit, and the filesystem's clock is never ahead of ours.
  const bornNs = before.writes === 0 ? (await root.disk.stat(folder))?.birthNs : undefined;
  if (bornNs !== undefined && Number(bornNs / 1_000_000n) > time) return before;
  const journal = await readJournal(root.disk, folder, path, Number.MAX_SAFE_INTEGER);
  return journal && noteAt(time, before, after, journal.ledger.history);
}
