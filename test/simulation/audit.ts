import { isWrite, type Request } from "@untorn/protocol";
import type { Random } from "../support/random.ts";
import { checkPlain, checkRescued, checkTidy } from "./at-rest.ts";
import { Broken, type History, sameOutcomes } from "./history.ts";
import { checkHistory } from "./model.ts";
import { judgeChange } from "./outside.ts";
import type { Process } from "./process.ts";
import type { World } from "./world.ts";

/** A write that no scenario makes, so that it cannot pass for one of theirs. */
export function newWrite(random: Random): Request {
  const body = random.pick([..."UVWXYZ"]).repeat(random.pick([1, 30, 700, 1100]));
  return random.pick<Request>([
    { op: "append", body },
    { op: "append", body },
    { op: "rewrite", body },
    { op: "remove" },
  ]);
}

/** It changes nothing, and still needs an owner, who clears up after the dead. */
export const IDLE_REQUEST: Request = { op: "release", lease: "none" };

export async function deliverAllAgain(world: World, process: Process): Promise<void> {
  const sent = world.soundPaths.flatMap((path) => world.historyOf(path).sent);
  await Promise.all(sent.map(({ batch }) => process.deliver(batch)));
}

/** The first and last keyed write of each batch, from a new client. */
async function retryKeys(history: History, process: Process): Promise<void> {
  for (const [number, { batch, outcomes = [] }] of history.sent.entries()) {
    const isKeyed = (request: Request, index: number): boolean =>
      isWrite(request) && request.key !== undefined && outcomes[index]?.kind === "committed";
    for (const index of new Set([batch.requests.findIndex(isKeyed), batch.requests.findLastIndex(isKeyed)])) {
      if (index < 0) continue;
      const retry = { client: `retry-${number}-${index}`, first: 1, requests: batch.requests.slice(index, index + 1) };
      sameOutcomes(outcomes.slice(index, index + 1), await process.ask({ ...batch, ...retry }));
    }
  }
}

async function checkLeases({ sent, path }: History, process: Process): Promise<void> {
  const requests = sent.flatMap(({ batch }) => batch.requests);
  for (const outcome of sent.flatMap(({ outcomes = [] }) => outcomes)) {
    if (outcome.kind !== "granted" || requests.some((each) => each.op === "release")) continue;
    const [leases] = await process.store.reader.leases(path);
    if (Date.now() < outcome.grant.expiresAt && !leases?.holders.some(({ id }) => id === outcome.grant.id)) {
      throw new Broken("durable", "a lease that was granted is gone before its time");
    }
  }
}

/**
 * Whatever has happened to the world, a new process must find every promise kept. It reads, and perhaps writes
 * first, so that a lost write cannot slip back into its old place. Then it delivers every batch again.
 */
export async function audit(world: World): Promise<void> {
  const { random } = world;
  const histories = [...world.histories.values()];
  const forEach = (work: (history: History) => Promise<unknown>) => Promise.all(histories.map(work));
  world.failing = undefined;
  const auditor = await world.start("auditor");
  await judgeChange(world, auditor);
  await forEach(({ path }) => auditor.read(path));
  await world.look();
  await world.terms.joint?.audit(world, auditor);
  await forEach(async (history) => {
    await auditor.read(history.path, Math.max(0, history.floor - random.between(1, 2)));
    await checkLeases(history, auditor);
    await auditor.writeTo(history.path, random.chance(0.6) ? newWrite(random) : IDLE_REQUEST);
  });
  if (world.rootId !== undefined && world.rootId !== (await auditor.prepare())) {
    throw new Broken("durable", "the root has another id");
  }
  await world.terms.alsoCheck?.(auditor);
  await deliverAllAgain(world, auditor);
  await forEach((history) => retryKeys(history, auditor));
  await forEach(({ path }) => auditor.read(path));
  for (const process of world.processes) if (!process.dead) await process.close();

  const checkFiles = (): void => {
    for (const history of histories) checkPlain(world, history, checkHistory(history, world.diskWasFull));
    checkRescued(world);
    world.terms.joint?.atRest(world);
  };
  checkFiles();
  // A step that is left out must be missed for a better reason than litter.
  if (!world.terms.leavesOut) checkTidy(world);

  // At rest the files need no recovery, and nothing about them changes.
  world.cutPower({ names: random.below(2), bytes: 0 });
  checkFiles();
  const reader = await world.start("reader");
  await forEach(({ path }) => reader.read(path));
  checkFiles();
}
