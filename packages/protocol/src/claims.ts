import type { RequestId } from "./requests.ts";

/*
 * Updates that race for one file would spoil each other's tries. So they take claims on it, one at a time, and each
 * leaves the version that it has sent for the next to build on. Several then share a commit, and none is done in vain.
 * A claim is only advice: a write that is built on such a version says so with `after`, which the commit checks.
 */

/** The largest version that is left for the next claim. */
export const SENT_VERSION_BYTES = 64 * 1024;

/** A version that has been sent to the owner, and may never be committed. */
export interface SentVersion {
  /** The request that makes it. */
  readonly by: RequestId;
  /** Names the client that sent it. */
  readonly sender: string;
  /** Names the read that it goes back to. If one version of a chain is refused, all later ones will be. */
  readonly chain: string;
  readonly version: number;
  readonly bytes: Buffer;
}

export interface UpdateClaim {
  /** What an earlier claim on the file has left, moments ago. */
  readonly newest: SentVersion | undefined;
  /** Only the first call counts, and only if it comes in time. */
  release(sent?: SentVersion): void;
}

/** Where a process asks for claims. */
export interface Claims {
  /** Never rejects. Undefined if there is no owner to ask. */
  claim(path: string): Promise<UpdateClaim | undefined>;
}
