import { lstat, mkdir, readdir, readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { open } from "@untorn/client";
import type { Random } from "../support/random.ts";
import { checkHistory, type Violation } from "./check.ts";
import { deckOf, type Fault, type Scene } from "./faults.ts";
import { fleetOf, historyOf, type Site } from "./fleet.ts";
import { type Operation, steadyMs } from "./history.ts";
import type { Member } from "./member.ts";
import { LEDGER, LOGS } from "./workload.ts";

const BETWEEN_FAULTS_MS = 1200;
const FINISH_WITHIN_MS = 150_000;

export interface Round {
  readonly faults: readonly { name: string; start: number; end: number }[];
  readonly operations: readonly Operation[];
  readonly violations: readonly Violation[];
  readonly members: readonly Member[];
}

/** Starts each fault as soon as what it aims at is free, so that faults of different parts overlap. */
async function inflict(deck: readonly Fault[], scene: Scene): Promise<Round["faults"]> {
  const busy = new Map<object, Promise<unknown>>();
  const struck: Promise<Round["faults"][number]>[] = [];
  for (const { name, aim } of deck) {
    const { claims, run } = aim(scene);
    await Promise.all(claims.map((claim) => busy.get(claim)));
    await delay(scene.random.below(BETWEEN_FAULTS_MS));
    const start = steadyMs();
    const healed = run().then(() => ({ name, start, end: steadyMs() }));
    // A failure is taken up below, or by the next fault that waits for this one.
    healed.catch(() => {});
    for (const claim of claims) busy.set(claim, healed);
    struck.push(healed);
  }
  return Promise.all(struck);
}

/** With every process stopped, the files must be complete as they lie, and all that there is. */
async function checkAtRest(root: string, folder: string, operations: readonly Operation[]): Promise<Violation[]> {
  const violations: Violation[] = [];
  const notPlain = (detail: string) => violations.push({ promise: "plain", detail });
  const paths = [...LOGS, LEDGER].map((file) => `${folder}/${file}`);
  for (const name of await readdir(join(root, folder), { recursive: true })) {
    const path = `${folder}/${name}`;
    const stat = await lstat(join(root, path));
    if (stat.isFile() && !paths.includes(path)) notPlain(`${path} is litter`);
    else if (stat.isFile() && stat.nlink !== 1) notPlain(`${path} has ${stat.nlink} links`);
  }
  const lying = await Promise.all(paths.map((path) => readFile(join(root, path), "utf8")));
  const files = await open(root);
  for (const [index, path] of paths.entries()) {
    const final = (await files.read(path)).bytes.toString();
    if (final !== lying[index]) notPlain(`${path} on the disk differs from what a read gives`);
    const itsOwn = operations.filter((operation) => operation.path === path);
    violations.push(...checkHistory(itsOwn, final));
  }
  await files.close();
  return violations;
}

/** Starts a fleet on new files of the same root, deals it one shuffled deck of faults, heals it and checks it. */
export async function runRound(site: Site, number: number, random: Random): Promise<Round> {
  const folder = `round-${number}`;
  const { services, producers } = fleetOf(site, folder, random.fork());
  const members = [...services, ...producers];
  const violations: Violation[] = [];
  const complain = (detail: string | undefined): void => {
    if (detail) violations.push({ promise: "live", detail });
  };

  for (const group of [services, producers]) await Promise.all(group.map((member) => member.start()));
  const faults = await inflict(random.shuffled(deckOf(site, number)), { members, random, complain });
  for (const group of [producers, services]) {
    await Promise.all(group.map(async (member) => complain(await member.stop(FINISH_WITHIN_MS))));
  }

  for (const { name, crashes } of members) {
    for (const { stderr } of crashes) complain(`${name} ended by itself:\n${stderr.slice(-2000)}`);
  }
  const operations = producers.flatMap(historyOf);
  for (const operation of operations) {
    if (operation.call.how.startsWith("last") && operation.result?.kind !== "receipt") {
      complain(`a write failed after every fault was healed\n    ${JSON.stringify(operation)}`);
    }
  }
  violations.push(...(await checkAtRest(site.root, folder, operations)));
  return { faults, operations, violations, members };
}

/** Everything that is needed to find out what went wrong. */
export async function keepEvidence({ faults, operations, violations, members }: Round, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  for (const [name, items] of Object.entries({ faults, operations, violations })) {
    await writeFile(join(folder, `${name}.jsonl`), items.map((item) => `${JSON.stringify(item)}\n`).join(""));
  }
  for (const { name, lives } of members) {
    await writeFile(join(folder, `${name}.log`), lives.map((life) => life.stderr).join("\n"));
  }
}
