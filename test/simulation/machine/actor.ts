import { AsyncLocalStorage } from "node:async_hooks";

/** A process, as the machine sees it. */
export interface Actor {
  /** Paused or dead. */
  readonly silent: boolean;
  readonly dead: boolean;
}

const running = new AsyncLocalStorage<Actor | undefined>();

/** All that `work` begins belongs to `actor`. Undefined is the simulation itself, which is never paused. */
export function actAs<T>(actor: Actor | undefined, work: () => T): T {
  return running.run(actor, work);
}

export function currentActor(): Actor | undefined {
  return running.getStore();
}
