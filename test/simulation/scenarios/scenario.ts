import type { Request } from "@untorn/protocol";
import type { PowerCut } from "../machine/filesystem.ts";
import type { Step } from "../machine/process-disk.ts";
import { changeAtRest } from "../outside.ts";
import type { Process } from "../process.ts";
import { FILE, type Setting, type World } from "../world.ts";

export interface Scenario {
  readonly name: string;
  readonly setting?: Setting;
  /** One seed strikes at only one step in this many, where they are many or are another scenario's too. */
  readonly stride?: number;
  /** Sets the scene, undisturbed, and gives the work whose steps are interfered with. */
  arrange(world: World): Promise<() => Promise<unknown>>;
}

/** More than a sector, so that it can be torn. */
export const text = (letter: string, bytes = 700): string => letter.repeat(bytes);
export const append = (letter: string, bytes?: number) => ({ op: "append", body: text(letter, bytes) }) as const;
export const rewrite = (letter: string, bytes?: number) => ({ op: "rewrite", body: text(letter, bytes) }) as const;
export const prepend = (letter: string): Request => ({ op: "edit", edits: [{ op: "prepend", text: text(letter) }] });
export const remove: Request = { op: "remove" };

export const NOTHING: PowerCut = { names: 0, bytes: 0 };

/** The main file, with a mode of its own, as another program has left it. */
export function found(world: World, bytes = 1300): void {
  changeAtRest(world, "save", Buffer.from(text("0", bytes)));
  world.filesystem.find(FILE).change({ mode: 0o640 }, world.filesystem.now());
  world.history.firstMode = 0o640;
  world.filesystem.syncAll();
}

/** An owner whose last append to the main file is in the journal alone. */
export async function busyOwner(world: World, bytes?: number): Promise<Process> {
  found(world, bytes);
  const owner = await world.start("owner");
  await owner.write(append("a"));
  return owner;
}

export function byOwner(name: string, work: (owner: Process) => Promise<unknown>, setting?: Setting): Scenario {
  const arrange = async (world: World) => {
    const owner = await busyOwner(world);
    return () => work(owner);
  };
  return { name, setting, arrange };
}

/** The work of the next process to come, after `before` has ended the last. */
export function bySuccessor(name: string, before: (owner: Process, world: World) => Promise<unknown>): Scenario {
  const arrange = async (world: World) => {
    await before(await busyOwner(world), world);
    return async () => (await world.start("successor")).write(append("s"));
  };
  return { name, arrange };
}

export function afterCut(name: string, cut: PowerCut, work: (owner: Process, world: World) => Promise<unknown>) {
  return bySuccessor(`recovery of ${name}`, async (owner, world) => {
    await work(owner, world);
    world.cutPower(cut);
  });
}

/** Kills the owner just before the first step that `isLast` picks. */
export function dieIn(world: World, work: () => Promise<unknown>, isLast: (step: Step) => boolean): Promise<void> {
  return new Promise((resolve) => {
    world.interference = (process, step) => {
      if (!isLast(step)) return "go";
      world.interference = undefined;
      resolve();
      return process.kill();
    };
    void work();
  });
}

/** Work that goes on to its end when another process is killed. */
export function alongside(world: World, process: Process, work: () => Promise<unknown>): Promise<unknown> {
  return world.background(Promise.race([work(), process.death]));
}
