import type { Turn } from "@untorn/lease";
import type { Writable } from "./context.ts";

/** Waits until it is this process's turn to own a file. Undefined once `stillWanted` is false. */
export function takeTurn(
  { root, turns }: Writable,
  path: string,
  changed: () => void,
  stillWanted: () => boolean,
): Promise<Turn | undefined> {
  return turns.take(root.stateOf(path), changed, stillWanted);
}
