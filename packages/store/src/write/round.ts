import { unless } from "@untorn/disk";
import { isSpooled } from "@untorn/protocol";
import type { AdditionEncoding } from "./addition-encoding.ts";
import { refusalFor, Unprepared } from "./change.ts";
import { Drafting } from "./drafting.ts";
import type { HonouredLock } from "./honoured-lock.ts";
import type { Owner } from "./owner.ts";
import type { Parcel } from "./parcel.ts";
import { Plan } from "./plan.ts";
import { prepare } from "./prepare.ts";
import { Stage } from "./stage.ts";

async function commit(owner: Owner, stage: Stage, drafting: Drafting, plan: Plan): Promise<void> {
  const { notes } = plan;
  const { draft, freeBytes } = drafting;
  if (!notes) return;
  // Or after a crash the journal would win over what the holder had written directly.
  if (plan.desk.hasGranted) await owner.live.sync();
  if (draft.kind === "untouched") return owner.note(notes);
  const change = await prepare(owner, stage, draft, freeBytes).catch(async (error: unknown) => {
    // To an owner that is fenced, anything can seem to be missing.
    await owner.reign.staging.assertOurs();
    const failure = refusalFor(owner.reign.path, error);
    // It may have left a link to the live file, which the checkpoint clears away.
    await owner.checkpoint();
    throw new Unprepared(failure);
  });
  await owner.commit(change, notes, stage);
}

/** A spooled body has served once its write has an outcome, unless that write may be tried again. */
async function dropSpools({ reign: { root } }: Owner, { batch, outcomes }: Parcel): Promise<void> {
  for (const [index, request] of batch.requests.entries()) {
    if (!("body" in request) || !isSpooled(request.body)) continue;
    const outcome = outcomes[index];
    if (outcome?.kind === "refused" && outcome.failure.code === "SET_ASIDE") continue;
    await unless(root.disk.unlink(`${root.spool}/${request.body.spool}`), "ENOENT", "EPERM");
  }
}

async function answer(owner: Owner, plan: Plan, parcels: readonly Parcel[]): Promise<void> {
  const { path, settings } = owner.reign;
  for (const { parcel, outcomes } of plan.taken) {
    parcel.outcomes = parcel.outcomes.length === 0 ? outcomes : parcel.outcomes.concat(outcomes);
  }
  for (const parcel of plan.gaps) parcel.resolve({ kind: "gap" });
  for (const parcel of parcels) {
    if (parcel.blocked) parcel.blockedSince ??= Date.now();
    if (parcel.isDone || parcel.outcomes.length < parcel.batch.requests.length) continue;
    if (parcel.blockedSince) settings.emit({ kind: "lease-wait", path, ms: Date.now() - parcel.blockedSince });
    if (parcel.batch.requests.some((request) => "body" in request && isSpooled(request.body)))
      await dropSpools(owner, parcel);
    parcel.resolve({ kind: "outcomes", outcomes: parcel.outcomes });
  }
}

/**
 * One commit: takes what it can of the parcels, makes it durable, and answers those that are complete.
 * `departed` are waiters whose requests were given up.
 */
export async function commitRound(
  owner: Owner,
  parcels: readonly Parcel[],
  departed: readonly string[],
  encoding: AdditionEncoding,
  lock: HonouredLock | undefined,
): Promise<void> {
  const { reign, ledger } = owner;
  const { path, settings } = reign;
  const startedAt = performance.now();
  // A path that leads out of the root comes with its refusal, and what it names must not even be opened.
  const obstruction = parcels.some((parcel) => !parcel.refuseWith) ? await owner.observe() : undefined;
  const stage = new Stage(reign, owner.live);
  const drafting = new Drafting(owner, stage, encoding, await reign.root.disk.freeBytes(reign.root.state));
  const plan = new Plan(owner, drafting, obstruction, lock);
  const { version } = ledger.file;
  try {
    for (const waiter of departed) plan.desk.leave(waiter);
    await plan.fill(parcels);
    if (lock) await lock.cover(plan.desk.table);
    await commit(owner, stage, drafting, plan);
  } catch (error) {
    if (!(error instanceof Unprepared)) throw error;
    // The next round journals these refusals, and tries the rest without them.
    for (const { parcel, index } of plan.culprits) parcel.refuse(index, error.failure);
    encoding.forget();
    return owner.thaw();
  } finally {
    await stage.clear();
  }

  const ms = performance.now() - startedAt;
  await owner.thaw();
  const { draft } = drafting;
  if (draft.kind !== "untouched") {
    settings.emit({
      kind: "commit",
      path,
      writes: draft.version - version,
      bytes: draft.added.size + (draft.bulk?.spool ? draft.bulk.file.size : 0),
      ms,
    });
  }
  if (owner.live.mayBeRun) await owner.live.letGo();
  await answer(owner, plan, parcels);
  if (owner.needsCheckpoint) await owner.checkpoint();
}
