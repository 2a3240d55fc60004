import { hostname } from "node:os";
import {
  type LeaseRequest,
  limits,
  newLeaseId,
  type Outcome,
  randomId,
  type Transport,
  UntornError,
} from "@untorn/protocol";

/** All that a snapshot's process can cost a file's writers by dying or pausing. */
const TTL_MS = 5000;
/** Whoever has the file may in turn be waiting for one that we hold, so we soon let go of them all. */
const WAIT_MS = 250;
/** Long enough to take a file over from an owner that has gone silent. */
const ANSWER_MS = 15_000;
const HOLDER = `a snapshot by ${hostname()}:${process.pid}`.slice(0, limits.leaseHolderChars);

/** Undefined if the store did not answer in time. */
function ask(transport: Transport, path: string, request: LeaseRequest): Promise<Outcome | undefined> {
  return new Promise((resolve, reject) => {
    const batch = { path, client: randomId(), first: 1, settled: 0, sentAt: Date.now(), requests: [request] };
    const delivery = transport.send(batch, {
      accepted() {},
      answered([outcome]) {
        clearTimeout(timer);
        resolve(outcome);
      },
      failed(error) {
        clearTimeout(timer);
        reject(error);
      },
    });
    const timer = setTimeout(() => {
      delivery.abandon();
      resolve(undefined);
    }, ANSWER_MS);
  });
}

export interface Stillness {
  /** The files on which a lease was granted. */
  readonly paths: ReadonlySet<string>;
  /** Why another was not. */
  readonly refusal: UntornError | undefined;
}

/**
 * Runs `note` under shared leases on as many of `paths` as can be had. `lasted` says whether they were all still
 * held when it ended: only then did nothing move.
 */
export async function holdingStill<T>(
  transport: Transport,
  paths: readonly string[],
  note: (stillness: Stillness) => Promise<T>,
): Promise<{ noted: T; lasted: boolean }> {
  const leases = new Map(paths.map((path) => [path, newLeaseId(path)]));
  const toAll = (some: Iterable<string>, request: (lease: string) => LeaseRequest) =>
    Promise.allSettled([...some].map((path) => ask(transport, path, request(leases.get(path) as string))));
  try {
    const terms = { op: "acquire", mode: "shared", ttlMs: TTL_MS, waitMs: WAIT_MS, holder: HOLDER } as const;
    const held = new Set<string>();
    let refusal: UntornError | undefined;
    for (const [index, answer] of (await toAll(paths, (lease) => ({ ...terms, lease }))).entries()) {
      if (answer.status === "rejected") refusal = answer.reason;
      else if (answer.value?.kind === "granted") held.add(paths[index] as string);
      else if (answer.value?.kind === "refused") refusal = UntornError.from(answer.value.failure);
    }
    const noted = await note({ paths: held, refusal });
    // A release succeeds for a lease that has ended too. A renewal does not.
    const renewals = await toAll(held, (lease) => ({ op: "renew", lease }));
    return { noted, lasted: renewals.every((one) => one.status === "fulfilled" && one.value?.kind === "granted") };
  } finally {
    await toAll(paths, (lease) => ({ op: "release", lease }));
  }
}
