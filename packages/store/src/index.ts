/**
 * A root on disk: it commits batches exactly once behind the fence, recovers after any crash, and reads whole versions.
 * It takes requests that have been checked, and knows nothing of Redis or HTTP.
 */
export type { HistoryLimits, StoreEvent, StoreOptions } from "./options.ts";
export { decodeCursor } from "./read/cursor.ts";
export { notFound } from "./read/reader.ts";
export { readExactly, readInto } from "./read/version-stream.ts";
export type { OpenVersion, Versions } from "./read/versions.ts";
export { byBytes } from "./read/walk.ts";
export type { Root } from "./root.ts";
export { hashOf } from "./root.ts";
export { etagOfContent, tailAt } from "./state/file-state.ts";
export { readHead } from "./state/head.ts";
export type { History, VersionRun } from "./state/history.ts";
export { extendHistory, noHistory } from "./state/history.ts";
export { readJournal } from "./state/journal-reader.ts";
export type { Machine, Store } from "./store.ts";
export { openStore } from "./store.ts";
export type { Finding } from "./verify/inspect.ts";
export type { Verdict } from "./verify/verify.ts";
export { verifyRoot } from "./verify/verify.ts";
export type { Handed } from "./write/committer.ts";
