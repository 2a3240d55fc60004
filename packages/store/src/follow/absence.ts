/** The cursor of a follower that knows of no file at all. It goes to the start of the one that it finds. */
export const START = "start";

/** Where a follower is while there is no file. It says which of the generations that it will find are new. */
export interface Absence {
  /** How many generations the file had had. */
  readonly generations: number;
  /** A rotated file that was made after this time has had the name since. */
  readonly sinceNs: bigint;
}

export function encodeAbsence({ generations, sinceNs }: Absence): string {
  return `${START}.${generations}.${sinceNs}`;
}

/** Undefined for any other cursor. */
export function decodeAbsence(cursor: unknown): Absence | undefined {
  const [, generations, sinceNs] = (typeof cursor === "string" && /^start\.(\d{1,15})\.(\d{1,20})$/.exec(cursor)) || [];
  return sinceNs === undefined ? undefined : { generations: Number(generations), sinceNs: BigInt(sinceNs) };
}

export function isBeforeFile(cursor: unknown): boolean {
  return cursor === START || decodeAbsence(cursor) !== undefined;
}
