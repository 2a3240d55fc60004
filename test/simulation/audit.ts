import { isWrite, type Request } from "@untorn/protocol";
import type { Random } from "../support/random.ts";
import { Broken, sameOutcomes } from "./history.ts";
import { checkHistory, show } from "./model.ts";
import type { Process } from "./process.ts";
import { FILE, PATH, ROOT, type World } from "./world.ts";

/** What `.untorn` may hold at rest. A killed process leaves its spooled bodies for the sweeper. */
const AT_REST =
  /^\.untorn(\/(format\.json|reserve|dirty|(spool|rescued)(\/.+)?|files(\/\w\w(\/\w+(\/(journal|head|(generation|keys)-\w+))?)?)?))?$/;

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

export async function deliverAllAgain(world: World, process: Process): Promise<void> {
  await Promise.all(world.history.sent.map(({ batch }) => process.deliver(batch)));
}

/** The first and last keyed write of each batch, from a new client. */
async function retryKeys(world: World, process: Process): Promise<void> {
  for (const [number, { batch, outcomes = [] }] of world.history.sent.entries()) {
    const isKeyed = (request: Request, index: number): boolean =>
      isWrite(request) && request.key !== undefined && outcomes[index]?.kind === "committed";
    for (const index of new Set([batch.requests.findIndex(isKeyed), batch.requests.findLastIndex(isKeyed)])) {
      if (index < 0) continue;
      const retry = { client: `retry-${number}-${index}`, first: 1, requests: batch.requests.slice(index, index + 1) };
      sameOutcomes(outcomes.slice(index, index + 1), await process.ask({ ...batch, ...retry }));
    }
  }
}

async function checkLeases({ history }: World, process: Process): Promise<void> {
  const requests = history.sent.flatMap(({ batch }) => batch.requests);
  for (const outcome of history.sent.flatMap(({ outcomes = [] }) => outcomes)) {
    if (outcome.kind !== "granted" || requests.some((each) => each.op === "release")) continue;
    const [leases] = await process.store.reader.leases(PATH);
    if (Date.now() < outcome.grant.expiresAt && !leases?.holders.some(({ id }) => id === outcome.grant.id)) {
      throw new Broken("durable", "a lease that was granted is gone before its time");
    }
  }
}

function checkPlain(world: World, wanted: Buffer | undefined, mode: number | undefined): void {
  const found = world.bytes();
  if (show(found) !== show(wanted) || found?.length !== wanted?.length) {
    throw new Broken("plain", `at rest the file holds ${show(found)}, and not ${show(wanted)}`);
  }
  const file = world.filesystem.peek(FILE);
  if (file && mode !== undefined && file.attributes.mode !== mode) {
    throw new Broken("plain", `at rest the file has mode ${file.attributes.mode.toString(8)}`);
  }
}

function checkRescued({ filesystem, history: { conflicting } }: World): void {
  const folder = `${ROOT}/.untorn/rescued`;
  const kept = filesystem.peek(folder)
    ? [...filesystem.tree(folder).values()].map(({ content }) => content.bytes())
    : [];
  if (conflicting && !kept.some((bytes) => bytes.equals(conflicting))) {
    throw new Broken("durable", "recovery has destroyed what another program wrote");
  }
  if (!conflicting && kept.length > 0) throw new Broken("plain", `${show(kept[0])} was rescued for no reason`);
}

function checkTidy(world: World): void {
  const links = world.filesystem.peek(FILE)?.links ?? 1;
  if (links !== 1) throw new Broken("plain", `at rest the file has ${links} links`);
  for (const name of world.filesystem.tree(ROOT).keys()) {
    const isLeased = world.history.sent.some(({ batch }) => batch.requests.some(({ op }) => op === "acquire"));
    if (PATH.startsWith(name) || AT_REST.test(name) || (isLeased && name.includes("/dirty/"))) continue;
    throw new Broken("plain", `${name} is left behind`);
  }
  for (const process of world.processes) {
    const [path] = process.disk.openPaths();
    if (path && !process.dead) throw new Broken("plain", `${process.name} has left ${path} open`);
  }
}

/**
 * Whatever has happened to the world, a new process must find every promise kept. It reads, and perhaps writes
 * first, so that a lost write cannot slip back into its old place. Then it delivers every batch again.
 */
export async function audit(world: World): Promise<void> {
  const { random, history } = world;
  const auditor = await world.start("auditor");
  await auditor.read();
  await world.look();
  await auditor.read(Math.max(0, history.floor - random.between(1, 2)));
  await checkLeases(world, auditor);
  if (random.chance(0.6)) await auditor.write(newWrite(random));
  // With nothing else to do it still takes the file over, and so clears up after the dead.
  await auditor.write({ op: "release", lease: "none" });
  await deliverAllAgain(world, auditor);
  await retryKeys(world, auditor);
  await auditor.read();
  for (const process of world.processes) if (!process.dead) await process.close();

  const versions = checkHistory(history);
  const last = versions.at(-1)?.bytes;
  const [first] = versions;
  const wasAlwaysThere = versions.every(({ bytes }) => bytes !== undefined);
  const mode = wasAlwaysThere ? history.firstMode : first?.bytes ? undefined : 0o644;
  checkPlain(world, last, mode);
  checkRescued(world);
  // A step that is left out must be missed for a better reason than litter.
  if (!world.terms.leavesOut) checkTidy(world);

  // At rest the file needs no recovery, and nothing about it changes.
  world.cutPower({ names: random.below(2), bytes: 0 });
  checkPlain(world, last, mode);
  checkRescued(world);
  await (await world.start("reader")).read();
  checkHistory(history);
}
