import { etagOfContent, type History, type PastVersion, type Versions, versionsIn } from "@untorn/store";
import type { Note } from "./notes.ts";

/*
 * A commit's time is taken after its writes were sent and before their receipts. So if A had its receipt before B
 * was sent, A's time is not after B's, and "every commit up to a time" is one instant, provided that all those
 * times are from one clock and that nobody set it meanwhile.
 */

function noteAfter(past: PastVersion): Note {
  const { version, generation, modifiedAt, size } = past;
  return { writes: version, content: { version, generation, modifiedAt, etag: etagOfContent(past, version), size } };
}

/** What a file was at `time`, given notes from before and after it. Undefined if its history does not say. */
export function noteAt(time: number, before: Note, after: Note, history: History): Note | undefined {
  const versions = versionsIn(history);
  const versionOf = (note: Note): number => note.content?.version ?? note.writes;
  // The journal may be ahead of the file, with a commit that has no receipt yet.
  const between = versions.filter(({ version }) => version > versionOf(before) && version <= versionOf(after));
  // The time of another program's version is whatever that program made it.
  if (between.some((each) => each.outside !== undefined)) return undefined;
  const early = between.findLast((each) => each.modifiedAt <= time);
  const late = between.find((each) => each.modifiedAt > time);
  if (early && late && late.version < early.version) return undefined;
  const known = early ? noteAfter(early) : before;
  if ((late?.version ?? versionOf(after) + 1) === versionOf(known) + 1) return known;

  // Versions that are not listed follow: dropped from the history, or else removes and those that one commit replaced.
  if ((versions[0]?.version ?? Infinity) > versionOf(known) + 1) return undefined;
  if (!known.content || known.content.generation === late?.generation) return known;
  const endedAt = history.retired.find(({ generation }) => generation === known.content?.generation)?.at;
  if (endedAt === undefined) return undefined;
  return endedAt > time ? known : { writes: known.writes + 1 };
}

/** As `noteAt`, from what the root has on the file. */
export async function dateFile(
  { state }: Versions,
  path: string,
  time: number,
  before: Note,
  after: Note,
): Promise<Note | undefined> {
  return noteAt(time, before, after, (await state.history(path)).history);
}
