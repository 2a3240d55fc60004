const KiB = 1024;
const MiB = 1024 * KiB;

/** What an edit holds in memory. Nothing else about a file is limited. */
export const editLimits = {
  /** How much is read, and written, at a time. */
  bufferBytes: 512 * KiB,
  /** A regex is given one whole line at a time. */
  regexLineBytes: 1 * MiB,
  /** About the length of a pattern with its counted repeats written out. */
  regexPatternChars: 100_000,
  /** `mergeJson` holds the document. */
  jsonBytes: 16 * MiB,
  /** Whether CR alone ends lines is judged by this much of a file's start. */
  lineEndSampleBytes: 64 * KiB,
  /** An append judges a file's encoding by this much of each end. */
  appendSampleBytes: 64 * KiB,
} as const;
