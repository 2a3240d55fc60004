import { setTimeout as delay } from "node:timers/promises";
import type { Random } from "../support/random.ts";
import type { Site } from "./fleet.ts";
import type { Member, Role } from "./member.ts";

/** The longer ones outlast an owner's turn, so that a successor takes over from a process that then wakes. */
const PAUSES_MS = [100, 1000, 3500, 5000];
const STOP_WITHIN_MS = 60_000;
const LONG_OUTAGE_MS = 20_000;

export interface Scene {
  readonly members: readonly Member[];
  readonly random: Random;
  /** For a process that did not end as it should. */
  complain(problem: string): void;
}

/** One fault, from its start until it is healed. No two that claim the same thing overlap. */
export interface Strike {
  readonly claims: readonly object[];
  run(): Promise<void>;
}

export interface Fault {
  readonly name: string;
  aim(scene: Scene): Strike;
}

function processFaults(role: Role): Fault[] {
  const on = (verb: string, act: (member: Member, scene: Scene) => Promise<void>): Fault => ({
    name: `${role} ${verb}`,
    aim(scene) {
      const member = scene.random.pick(scene.members.filter((each) => each.role === role));
      return { claims: [member], run: () => act(member, scene) };
    },
  });
  const killed = on("killed", async (member) => {
    await member.kill();
    await member.start();
  });
  const paused = on("paused", async (member, { random }) => {
    member.pause();
    await delay(random.pick(PAUSES_MS));
    member.resume();
  });
  const stopped = on("stopped and started", async (member, { complain }) => {
    const problem = await member.stop(STOP_WITHIN_MS);
    if (problem) complain(problem);
    await member.start();
  });
  return [killed, killed, paused, paused, ...(role === "producer" ? [] : [stopped])];
}

function redisFaults({ redis }: Site): Fault[] {
  const on = (verb: string, run: () => Promise<unknown>): Fault => ({
    name: `Redis ${verb}`,
    aim: () => ({ claims: [redis], run: async () => void (await run()) }),
  });
  const lasting = async (begin: Promise<unknown>, ms: number, end: () => Promise<unknown>): Promise<unknown> => {
    await begin;
    await delay(ms);
    return end();
  };
  const limit = (bytes: number) => redis.call("CONFIG", "SET", "maxmemory", bytes);
  return [
    on("killed, with its data", redis.restart),
    on("wiped", redis.wipe),
    on("paused", () => lasting(redis.pause(), 2000, redis.resume)),
    on("full", () => lasting(limit(1), 2500, () => limit(0))),
    on("away for 20 s", () => lasting(redis.kill(), LONG_OUTAGE_MS, redis.start)),
  ];
}

function diskFaults({ disk }: Site): Fault[] {
  if (!disk) return [];
  const powerCut: Fault = {
    name: "power cut",
    aim({ members }) {
      const users = members.filter((member) => member.usesRoot);
      const run = async (): Promise<void> => {
        // Frozen first: with the power gone, no process sees its disk fail.
        for (const user of users) user.pause();
        await disk.cutPower();
        await Promise.all(users.map((user) => user.kill()));
        await disk.boot();
        await Promise.all(users.map((user) => user.start()));
      };
      return { claims: [disk, ...users], run };
    },
  };
  const fill = async (): Promise<void> => {
    await disk.fill();
    await delay(1500);
    await disk.free();
  };
  return [powerCut, powerCut, { name: "disk full", aim: () => ({ claims: [disk], run: fill }) }];
}

/** The faults of one round. The long outage comes in every fourth, as it holds up so much else. */
export function deckOf(site: Site, round: number): Fault[] {
  const roles: Role[] = ["worker", "API server", "producer"];
  const redis = redisFaults(site);
  return [...roles.flatMap(processFaults), ...(round % 4 === 0 ? redis : redis.slice(0, -1)), ...diskFaults(site)];
}
