import { setTimeout } from "node:timers/promises";

const GIVE_UP_MS = 90_000;

/** Waits on a condition. The limit only bounds one that never comes. */
export async function until(what: string, holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const giveUpAt = Date.now() + GIVE_UP_MS; !(await holds()); await setTimeout(5)) {
    if (Date.now() > giveUpAt) throw new Error(`Gave up waiting until ${what}.`);
  }
}
