import { dirname } from "node:path";
import type { Turn } from "@untorn/fence";
import { SharedLockfile } from "@untorn/lease";
import { fileError, hasCode, limits, quote } from "@untorn/protocol";
import { makeFolders } from "../root.ts";
import type { Writable } from "./context.ts";
import { HonouredLock } from "./honoured-lock.ts";
import { refused } from "./lease-desk.ts";
import type { Parcel } from "./parcel.ts";

const LOOK_MS = 20;

export interface FileTurn extends Turn {
  /** With `honourLockfiles`. */
  readonly lock?: HonouredLock;
}

/** Undefined for a path beside which no program could make a lock, or which leads out of the root. */
async function lockfileOf({ root, files }: Writable, path: string): Promise<SharedLockfile | undefined> {
  const resolved = await root.resolve(path).catch((error: unknown) => {
    if (!hasCode(error, "INVALID_PATH", "PERMISSION_DENIED")) throw error;
  });
  const names = `${path}.lock`.split("/");
  if (resolved !== path || Buffer.byteLength(names.at(-1) ?? "") > limits.nameBytes) return undefined;
  const file = root.absolute(path);
  for (let depth = 1; depth < names.length; depth++) {
    const folder = root.absolute(names.slice(0, depth).join("/"));
    const found = await root.disk.stat(folder);
    if (found?.kind === "folder") continue;
    if (found) return undefined;
    await makeFolders(root.disk, folder);
    await root.disk.syncFolder(dirname(folder));
  }
  return new SharedLockfile(files, file, root.stateOf(path), "root");
}

/** Says what the parcels wait for, and turns away the requests for a lease that will wait no longer. */
function reportLockedOut(path: string, parcels: readonly Parcel[]): void {
  const obstacle = `another program holds ${quote(`${path}.lock`)}`;
  for (const parcel of parcels) {
    parcel.blocked = { waiter: parcel.client, obstacle, retryAt: 0 };
    const [request, ...more] = parcel.batch.requests;
    if (request?.op !== "acquire" || more.length > 0 || Date.now() < parcel.arrivedAt + request.waitMs) continue;
    // Not journalled, which takes the lock. At worst a redelivery gets a lease that nobody uses, and that expires.
    const outcome = refused(fileError("LEASE_HELD", path, `${obstacle}. Wait longer.`));
    parcel.resolve({ kind: "outcomes", outcomes: [outcome] });
  }
}

/** Waits until it is this process's turn to own a file. Undefined once `stillWanted` is false. */
export async function takeTurn(
  writable: Writable,
  path: string,
  changed: () => void,
  stillWanted: () => boolean,
  waiting: () => readonly Parcel[],
): Promise<FileTurn | undefined> {
  const { root, turns, settings } = writable;
  const lockfile = settings.honourLockfiles ? await lockfileOf(writable, path) : undefined;
  if (!lockfile) return turns.take(root.stateOf(path), changed, stillWanted);

  let isWaiting = true;
  const look = async (): Promise<void> => {
    if ((await lockfile.isAnothers()) && isWaiting) reportLockedOut(path, waiting());
  };
  const timer = setInterval(() => look().catch(() => {}), LOOK_MS);
  let turn: Turn | undefined;
  let lock: HonouredLock | undefined;
  try {
    // The turn comes first, so that untorn's processes keep their order and only one at a time polls for the lock.
    turn = await turns.take(root.stateOf(path), changed, stillWanted);
    if (!turn || !(await lockfile.take(stillWanted))) return undefined;
    lock = new HonouredLock(lockfile);
    const [held, { release }] = [lock, turn];
    return { ...turn, lock, release: () => held.release().finally(release) };
  } finally {
    isWaiting = false;
    clearInterval(timer);
    if (!lock) await turn?.release().catch(() => {});
  }
}
