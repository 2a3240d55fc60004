import { dirname } from "node:path";
import { type LockfileTime, SharedLockfile } from "@untorn/lease";
import { fileError, hasCode, limits, quote } from "@untorn/protocol";
import { makeFolders, type Root } from "../root.ts";
import { HonouredLock } from "./honoured-lock.ts";
import { refused } from "./lease-changes.ts";
import type { PendingBatch } from "./pending-batch.ts";

const LOOK_MS = 20;
/** The times only pace the lock, so those of the files that were locked longest ago are simply dropped. */
const REMEMBERED_FILES = 10_000;

export function markLockedOut(path: string, batch: PendingBatch, retryAt: number): string {
  const obstacle = `another program holds ${quote(`${path}.lock`)}`;
  batch.blocked = { waiter: batch.client, obstacle, retryAt, isByLease: false };
  batch.origin.blocked(batch);
  return obstacle;
}

/** Says what the batches wait for, and turns away the requests for a lease that will wait no longer. */
function reportLockedOut(path: string, batches: readonly PendingBatch[]): void {
  for (const batch of batches) {
    const obstacle = markLockedOut(path, batch, 0);
    const [request, ...more] = batch.batch.requests;
    if (request?.op !== "acquire" || more.length > 0 || Date.now() < batch.arrivedAt + request.waitMs) continue;
    // Not journalled, which takes the lock. At worst a redelivery gets a lease that nobody uses, and that expires.
    const outcome = refused(fileError("LEASE_HELD", path, `${obstacle}. Wait longer.`));
    batch.resolve({ kind: "outcomes", outcomes: [outcome] });
  }
}

/** Takes `<file>.lock` for the root's files, as programs that use proper-lockfile do. */
export class Lockfiles {
  readonly #root: Root;
  readonly #times = new Map<string, Map<LockfileTime, number>>();

  constructor(root: Root) {
    this.#root = root;
  }

  /** "none" for a path beside which no program could make a lock, or which leads elsewhere. */
  async take(
    path: string,
    stillWanted: () => boolean,
    waiting: () => readonly PendingBatch[],
  ): Promise<HonouredLock | "none" | "unwanted"> {
    const lockfile = await this.#lockfileOf(path);
    if (!lockfile) return "none";
    let isWaiting = true;
    const look = async (): Promise<void> => {
      if ((await lockfile.isAnothers()) && isWaiting) reportLockedOut(path, waiting());
    };
    const timer = setInterval(() => look().catch(() => {}), LOOK_MS);
    try {
      return (await lockfile.take(stillWanted)) ? new HonouredLock(lockfile) : "unwanted";
    } finally {
      isWaiting = false;
      clearInterval(timer);
    }
  }

  async #lockfileOf(path: string): Promise<SharedLockfile | undefined> {
    const root = this.#root;
    const resolved = await root.resolveOwn(path).catch((error: unknown) => {
      if (!hasCode(error, "INVALID_PATH", "PERMISSION_DENIED")) throw error;
    });
    const names = `${path}.lock`.split("/");
    if (resolved === undefined || !root.isSpellingOf(resolved, path)) return undefined;
    if (Buffer.byteLength(names.at(-1) ?? "") > limits.nameBytes) return undefined;
    for (let depth = 1; depth < names.length; depth++) {
      const folder = root.absolute(names.slice(0, depth).join("/"));
      const found = await root.disk.stat(folder);
      if (found?.kind === "folder") continue;
      if (found) return undefined;
      await makeFolders(root.disk, folder);
      await root.disk.syncFolder(dirname(folder));
    }
    const times = this.#times.get(path) ?? new Map();
    this.#times.delete(path);
    const [oldest = ""] = this.#times.keys();
    if (this.#times.set(path, times).size > REMEMBERED_FILES) this.#times.delete(oldest);
    return new SharedLockfile(root.disk, root.absolute(path), times, "root");
  }
}
