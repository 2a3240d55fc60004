import type { HistoryLimits } from "../options.ts";
import type { JournalRecord } from "./records.ts";

/** Consecutive versions of one generation that were made at one time. */
export interface VersionRun {
  readonly generation: string;
  readonly first: number;
  readonly sizes: readonly number[];
  readonly modifiedAt: number;
  readonly outside?: string;
}

/** A replaced generation, kept under a name in the state folder. */
export interface Retired {
  readonly generation: string;
  readonly size: number;
  readonly at: number;
}

/** Oldest first. A version can be read while its generation is the live one or is retired. */
export interface History {
  readonly runs: readonly VersionRun[];
  readonly retired: readonly Retired[];
}

export const noHistory: History = { runs: [], retired: [] };

export function generationName(generation: string): string {
  return `generation-${generation}`;
}

export function extendHistory(history: History, record: JournalRecord, mostVersions: number): History {
  const { file, sizes = [], retired = history.retired } = record;
  if (!file || sizes.length === 0 || !file.content) return { runs: history.runs, retired };
  const { generation, modifiedAt, outside } = file.content;
  const runs = [...history.runs, { generation, first: file.version - sizes.length + 1, sizes, modifiedAt, outside }];
  // A run goes when the one after it already starts at or before the oldest version that is wanted.
  while ((runs[1]?.first ?? Infinity) <= file.version - mostVersions + 1) runs.shift();
  return { runs, retired };
}

/** The newest of `retired` that the limits allow. */
export function withinLimits(retired: readonly Retired[], limits: HistoryLimits, now: number): Retired[] {
  const kept: Retired[] = [];
  let bytes = 0;
  for (const each of retired.toReversed()) {
    // Each generation holds a version or more, and the live one holds the newest.
    if (kept.length === Math.min(limits.generations, limits.versions - 1) || each.at + limits.ms <= now) break;
    if (bytes + each.size > limits.bytes) continue;
    bytes += each.size;
    kept.unshift(each);
  }
  return kept;
}

export interface PastVersion extends Omit<VersionRun, "first" | "sizes"> {
  readonly version: number;
  readonly size: number;
}

/** The versions that can be read, newest first. */
export function pastVersions(history: History, liveGeneration: string | undefined): PastVersion[] {
  const readable = new Set([liveGeneration, ...history.retired.map((each) => each.generation)]);
  return history.runs
    .filter((run) => readable.has(run.generation))
    .flatMap(({ first, sizes, ...rest }) => sizes.map((size, index) => ({ ...rest, version: first + index, size })))
    .reverse();
}
