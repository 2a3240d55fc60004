import { setTimeout as delay } from "node:timers/promises";
import type { Random } from "../support/random.ts";
import type { Member } from "../torture/member.ts";
import type { Guest } from "./rig/guest.ts";

/** Long enough to be taken over by a process on the same host, and too short for one on the other. */
const SHORT_PAUSES_MS = [100, 300, 600];

export interface Client {
  readonly guest: Guest;
  readonly worker: Member;
  readonly producer: Member;
}

export interface Scene {
  /** The host that held the root's turn a moment ago. */
  readonly owner: Client;
  readonly random: Random;
  /** Resolves when the other host's producer and the one that writes through Redis each have a new receipt. */
  othersGoOn(): Promise<unknown>;
}

export interface Fault {
  readonly name: string;
  /** Strikes, and heals. */
  run(scene: Scene): Promise<void>;
}

function both({ worker, producer }: Client, act: (member: Member) => unknown): Promise<unknown> {
  return Promise.all([worker, producer].map(act));
}

export const faults: readonly Fault[] = [
  {
    name: "each process paused briefly",
    async run({ owner, random }) {
      for (const member of [owner.worker, owner.producer]) {
        member.pause();
        await delay(random.pick(SHORT_PAUSES_MS));
        member.resume();
      }
    },
  },
  {
    name: "the host's processes paused",
    async run({ owner, othersGoOn }) {
      await both(owner, (member) => member.pause());
      await othersGoOn();
      await both(owner, (member) => member.resume());
    },
  },
  {
    name: "the host's processes killed",
    async run({ owner }) {
      await both(owner, (member) => member.kill());
      await both(owner, (member) => member.start());
    },
  },
  {
    name: "the host's link down",
    async run({ owner, othersGoOn }) {
      owner.guest.cutLink();
      await othersGoOn();
      owner.guest.mendLink();
    },
  },
  {
    name: "the host dead",
    async run({ owner, othersGoOn }) {
      // The kernel is gone before the kills reach it. They only tell the members that this end is meant.
      await Promise.all([owner.guest.powerOff(), both(owner, (member) => member.kill())]);
      await othersGoOn();
      await owner.guest.boot();
      await both(owner, (member) => member.start());
    },
  },
];
