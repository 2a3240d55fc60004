/**
 * A root on disk: it commits batches exactly once behind the fence, recovers after any crash, and reads whole versions.
 * It takes requests that have been checked, and knows nothing of Redis or HTTP.
 */
export { splitOutside } from "./large/split.ts";
export type { HistoryLimits, StoreEvent, StoreOptions } from "./options.ts";
export { publish } from "./publish/publish.ts";
export { readInto } from "./read/version-stream.ts";
export type { OpenVersion } from "./read/versions.ts";
export type { Machine, Store } from "./store.ts";
export { openStore } from "./store.ts";
export { storeTransport } from "./transport.ts";
export type { Finding } from "./verify/inspect.ts";
export type { Verdict } from "./verify/verify.ts";
export { verifyRoot } from "./verify/verify.ts";
export type { Handed } from "./write/committer.ts";
