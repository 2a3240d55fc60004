import { existsSync } from "node:fs";
import type { Running } from "../support/cli.ts";
import { freezeInRole, type RootRole, rightsOf } from "../support/root-owner.ts";
import { until } from "../support/until.ts";
import type { Producers } from "./producers.ts";
import { LINES_EACH } from "./workload.ts";

const LINES_A_TRY = 40;
/** Of each producer, from a fault until it is healed. */
const LINES_A_FAULT = 400;

export interface Scene {
  readonly root: string;
  readonly producers: Producers;
  /** The processes that may own the root: the workers of a fleet, or else the producers. */
  readonly writers: readonly Running[];
  replace(dead: Running): Promise<void>;
}

/** Stops a process at a moment when it has this role and writes are on their way. */
async function stopOne({ root, producers, writers }: Scene, role: RootRole): Promise<Running> {
  while (producers.allowed + 2 * LINES_A_TRY + LINES_A_FAULT <= LINES_EACH) {
    const before = producers.count;
    producers.allowMore(LINES_A_TRY);
    await until("writes are flowing", () => producers.count > before);
    // One commit may have answered all of those.
    producers.allowMore(LINES_A_TRY);
    const victim = await freezeInRole(root, writers, role);
    if (victim) return victim;
    await until("the producers have caught up", () => producers.haveCaughtUp());
  }
  throw new Error(`No process was found as the root's ${role} before the lines ran out.`);
}

export async function killOne(scene: Scene, role: RootRole): Promise<void> {
  const victim = await stopOne(scene, role);
  await victim.kill();
  scene.producers.allowMore(LINES_A_FAULT);
  await scene.replace(victim);
  await until("writes have gone on after the kill", () => scene.producers.haveCaughtUp());
}

export async function pauseOne(scene: Scene, role: RootRole): Promise<void> {
  const { root, producers } = scene;
  const victim = await stopOne(scene, role);
  const rights = rightsOf(root, victim);
  producers.allowMore(LINES_A_FAULT);
  await until("the others have gone on without it", () => producers.haveCaughtUp(victim));
  await until("it is fenced", () => !rights.some(existsSync));
  victim.resume();
  await until("it has caught up", () => producers.haveCaughtUp());
}
