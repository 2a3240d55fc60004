import { readFileSync, writeFileSync } from "node:fs";
import type { Ended } from "../../support/cli.ts";
import { until } from "../../support/until.ts";
import type { Order, Report } from "./agent.ts";

/** A process in a guest, used as `Running` is for one on this machine. */
export class GuestProcess {
  /** The rig's number for it, and not the guest's. */
  readonly pid: number;
  readonly ended: Promise<Ended>;
  readonly stdin = {
    write: (text: string) => this.#send({ kind: "input", id: this.pid, text }),
    end: () => this.#send({ kind: "input", id: this.pid }),
  };
  readonly #output: string;
  readonly #send: (order: Order) => void;
  #hasEnded = false;

  constructor(order: Extract<Order, { kind: "spawn" }>, send: (order: Order) => void, end: Promise<Report>) {
    this.pid = order.id;
    this.#output = order.output;
    this.#send = send;
    for (const stream of ["out", "err"]) writeFileSync(`${order.output}.${stream}`, "");
    send(order);
    this.ended = end.then(({ code = null, signal = null }) => {
      this.#hasEnded = true;
      return { code, signal, stdout: this.stdout, bytes: Buffer.from(this.stdout), stderr: this.stderr };
    });
  }

  get stdout(): string {
    return readFileSync(`${this.#output}.out`, "utf8");
  }

  get stderr(): string {
    return readFileSync(`${this.#output}.err`, "utf8");
  }

  /** Rejects if the process ends first. */
  async printed(pattern: RegExp): Promise<RegExpExecArray> {
    const find = () => pattern.exec(this.stdout) ?? pattern.exec(this.stderr);
    await until(`a process prints ${pattern}`, () => this.#hasEnded || find() !== null);
    const match = find();
    if (!match) throw new Error(`The process ended before it printed ${pattern}:\n${this.stderr}`);
    return match;
  }

  signal(signal: NodeJS.Signals): void {
    this.#send({ kind: "signal", id: this.pid, signal });
  }

  pause(): void {
    this.signal("SIGSTOP");
  }

  resume(): void {
    this.signal("SIGCONT");
  }

  kill(): Promise<Ended> {
    this.signal("SIGKILL");
    return this.ended;
  }
}
