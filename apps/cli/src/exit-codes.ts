import type { ErrorCode, Failure } from "@untorn/protocol";

/** The lease codes are high so that `untorn lock` can be told from the command that it runs. */
export const exitCodes = {
  INTERNAL: 1,
  ABORTED: 1,
  CLOSED: 1,
  INVALID_ARGUMENT: 2,
  INVALID_PATH: 2,
  INVALID_WRITE: 2,
  NOT_FOUND: 3,
  VERSION_GONE: 3,
  ALREADY_EXISTS: 4,
  VERSION_CONFLICT: 4,
  KEY_REUSED: 4,
  TOO_LARGE: 5,
  DISK_FULL: 5,
  PERMISSION_DENIED: 6,
  UNAUTHORIZED: 6,
  BUSY: 7,
  UNAVAILABLE: 7,
  TIMEOUT: 7,
  OUTCOME_UNKNOWN: 8,
  SET_ASIDE: 9,
  CORRUPT: 9,
  UNSUPPORTED_FORMAT: 9,
  UNSUPPORTED_FILE: 9,
  WRONG_ROOT: 9,
  LEASE_HELD: 75,
  LEASE_LOST: 76,
} as const satisfies Record<ErrorCode, number>;

/** Whatever the cause, a script must be able to tell a write that may land from one that is safe to send again. */
const MAY_APPLY_EXIT_CODE = exitCodes.OUTCOME_UNKNOWN;

export function exitCodeOf(failure: Failure): number {
  // A newer server may send a code that this table lacks.
  return failure.mayApply ? MAY_APPLY_EXIT_CODE : (exitCodes[failure.code] ?? exitCodes.INTERNAL);
}
