/**
 * Who may write: turns and the fence among processes, and the table of users' leases.
 * Only the fence is safe under a pause of any length; turns and leases' times just keep work moving.
 */
export { Fenced, Staging } from "./fence.ts";
export { describeObstacle, leaseHeld, leaseLost } from "./obstacle.ts";
export { livenessOf, thisProcess } from "./process-id.ts";
export { SharedLockfile } from "./shared-lockfile.ts";
export type { Holder, LeaseTable, Waiter } from "./table.ts";
export {
  acquire,
  admitHolder,
  admitWrite,
  advance,
  excuseWaiters,
  isIdle,
  leave,
  nextChangeAt,
  noLeases,
  postpone,
  readyWaiters,
  release,
  renew,
} from "./table.ts";
export type { Turn, Turns } from "./turns.ts";
export { isOfThisBoot, LockfileTurns } from "./turns.ts";
