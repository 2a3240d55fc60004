import type { Connection, Sockets } from "@untorn/store";
import { type Actor, actAs } from "./actor.ts";
import { nextTurn } from "./clock.ts";
import type { Gate } from "./process-disk.ts";

interface Party {
  readonly actor: Actor;
  readonly gate: Gate;
}

/** One end of a connection. Sending and hearing are steps of its process, so it can be paused or killed at either. */
class End implements Connection {
  readonly party: Party;
  other: End = this;
  #sending: Promise<unknown> = Promise.resolve();
  #hearing: Promise<unknown> = Promise.resolve();
  #onData = (_: Buffer): void => {};
  #onClose = (): void => {};
  #isClosed = false;

  constructor(party: Party) {
    this.party = party;
  }

  listen(onData: (bytes: Buffer) => void, onClose: () => void): void {
    this.#onData = onData;
    this.#onClose = onClose;
  }

  send(bytes: Buffer): void {
    this.#say(() => this.other.#onData(bytes));
  }

  close(): void {
    this.#say(() => this.other.#hangUp());
    this.#isClosed = true;
  }

  /** As the kernel does for a process that has died: the other end hears of it after all that was sent. */
  break(): void {
    this.other.hear(() => this.other.#hangUp());
  }

  hear(act: () => void): void {
    const { actor, gate } = this.party;
    const arrive = async (): Promise<void> => {
      await nextTurn();
      if (this.#isClosed) return;
      await gate({ call: "hear", path: "socket" });
      if (!this.#isClosed) act();
    };
    this.#hearing = actAs(actor, () => this.#hearing.then(arrive));
  }

  #say(act: () => void): void {
    if (this.#isClosed) return;
    this.#sending = this.#sending.then(async () => {
      await this.party.gate({ call: "send", path: "socket" });
      this.other.hear(act);
    });
  }

  #hangUp(): void {
    this.#isClosed = true;
    this.#onClose();
  }
}

/** The local sockets of one simulated machine. */
export class SocketTable {
  readonly #listeners = new Map<string, { party: Party; accept: (connection: Connection) => void }>();
  readonly #ends: End[] = [];

  socketsOf(actor: Actor, gate: Gate): Sockets {
    const party = { actor, gate };
    return {
      listen: async (name, accept) => {
        this.#listeners.set(name, { party, accept });
        return () => void this.#listeners.delete(name);
      },
      connect: async (name) => this.#connect(party, name),
      forget: (name) => void this.#listeners.delete(name),
    };
  }

  closeAllOf(actor: Actor): void {
    for (const end of this.#ends) if (end.party.actor === actor) end.break();
  }

  /** The kernel takes a connection for a paused process, which accepts it when it wakes if it still listens. */
  #connect(party: Party, name: string): Connection | "dead" | "unreachable" {
    const listener = this.#listeners.get(name);
    if (!listener) return "unreachable";
    if (listener.party.actor.dead) return "dead";
    const [near, far] = [new End(party), new End(listener.party)];
    [near.other, far.other] = [far, near];
    this.#ends.push(near, far);
    far.hear(() => (this.#listeners.has(name) ? listener.accept(far) : far.close()));
    return near;
  }
}
