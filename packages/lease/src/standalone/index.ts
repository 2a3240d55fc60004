/**
 * The fenced lock by itself, for any path and with no root. A holder that was paused for any time cannot replace
 * the file once another has the lock. What it writes by other means is not fenced: pass its token along with that.
 */
export type { ErrorCode } from "@untorn/protocol";
export { UntornError } from "@untorn/protocol";
export { acquire, withLock } from "./acquire.ts";
export type { Lock, LockOptions, Replacement, ReplaceOptions, SyncLock, SyncLockOptions } from "./lock.ts";
export { withLockSync } from "./sync/with-lock-sync.ts";
