import type { Stat } from "@untorn/disk";
import { fileError, quote, STATE_FOLDER, UntornError } from "@untorn/protocol";

export function notFound(path: string): UntornError {
  return fileError("NOT_FOUND", path, "there is no such file. Check the path, or write the file first.");
}

export function notAFile(path: string, kind: Stat["kind"]): UntornError {
  return kind === "folder"
    ? fileError("INVALID_PATH", path, "it is a folder. Give the path of a file.")
    : fileError("UNSUPPORTED_FILE", path, "it is a pipe, a socket or a device. Give the path of a plain file.");
}

export function closedError(path: string): UntornError {
  return fileError("CLOSED", path, "the root was closed before this could be done. Open it again.");
}

/** Not `UNAVAILABLE`, which a client would try again until its time ran out. */
export function rootRemoved(root: string): UntornError {
  return fileError("NOT_FOUND", root, "the root has been removed. Open it again.");
}

/** It is not made again: the volume may only be unmounted, and with no journal a resent write would count twice. */
export function stateRemoved(root: string): UntornError {
  const problem = `${STATE_FOLDER} was removed or unmounted while the root was open. Open the root again.`;
  return fileError("UNAVAILABLE", root, problem);
}

/** `part` is the file in the root's state that is at fault. */
export function corruptState(part: string, problem: string): UntornError {
  return new UntornError("CORRUPT", `${quote(part)} ${problem}. Run "untorn verify" to see how to mend it.`, {
    details: { part, problem },
  });
}

/** For what the code itself guarantees. A commit must stop rather than go on from a state that was never foreseen. */
export function invariant(holds: unknown, what: string): asserts holds {
  if (!holds) throw new Error(`An invariant is broken: ${what}`);
}
