import { Running } from "../support/cli.ts";
import { type Acknowledged, LINES_EACH, logOf, REWRITE_EVERY, STATE } from "./workload.ts";

/** The producer processes, and the receipts that they have printed. */
export class Producers {
  readonly processes: Running[];
  readonly #program: string;
  readonly #addresses: readonly string[];
  readonly #receipts = new Map<string, Acknowledged>();
  readonly #newest = new Map<string, number>();
  readonly #readUpTo = new WeakMap<Running, number>();
  readonly #answeredUpTo: number[] = [];
  #allowed = 0;

  constructor(program: string, addresses: readonly string[]) {
    this.#program = program;
    this.#addresses = addresses;
    this.processes = addresses.map((_, producer) => this.#start(producer, 0));
  }

  get receipts(): Acknowledged[] {
    this.#collect();
    return [...this.#receipts.values()];
  }

  get count(): number {
    this.#collect();
    return this.#receipts.size;
  }

  get allowed(): number {
    return this.#allowed;
  }

  /** The highest version of each file that has a receipt by now. Later receipts change the map. */
  newest(): ReadonlyMap<string, number> {
    this.#collect();
    return this.#newest;
  }

  /** Lets each producer go on for this many more lines. */
  allowMore(lines: number): void {
    this.#allowed = Math.min(this.#allowed + lines, LINES_EACH);
    for (const running of this.processes) running.stdin.write(`${this.#allowed}\n`);
  }

  /** Whether each producer but this one has a receipt for every write that it was allowed. */
  haveCaughtUp(except?: Running): boolean {
    return this.processes.every(
      (running, producer) => running === except || this.#firstUnanswered(producer) >= this.#allowed,
    );
  }

  /** In place of a producer that was killed, starts one that goes on from its first write without a receipt. */
  replace(dead: Running): void {
    const producer = this.processes.indexOf(dead);
    this.processes[producer] = this.#start(producer, this.#firstUnanswered(producer));
    this.allowMore(0);
  }

  async finish(): Promise<void> {
    this.allowMore(LINES_EACH);
    for (const running of this.processes) running.stdin.end();
    for (const running of this.processes) {
      const { code, stderr } = await running.ended;
      if (code !== 0) throw new Error(`A producer failed:\n${stderr}`);
    }
  }

  #firstUnanswered(producer: number): number {
    this.#collect();
    const has = (path: string, line: number): boolean => this.#receipts.has(`${path} ${producer} ${line}`);
    let line = this.#answeredUpTo[producer] ?? 0;
    while (has(logOf(line), line) && (line % REWRITE_EVERY !== 0 || has(STATE, line))) line++;
    this.#answeredUpTo[producer] = line;
    return line;
  }

  #start(producer: number, from: number): Running {
    return new Running(process.execPath, [this.#program, this.#addresses[producer] ?? "", `${producer}`, `${from}`]);
  }

  #collect(): void {
    for (const running of this.processes) {
      const { stdout } = running;
      const end = stdout.lastIndexOf("\n") + 1;
      const lines = stdout
        .slice(this.#readUpTo.get(running) ?? 0, end)
        .split("\n")
        .slice(0, -1);
      this.#readUpTo.set(running, end);
      for (const receipt of lines.map((line): Acknowledged => JSON.parse(line))) {
        const id = `${receipt.path} ${receipt.producer} ${receipt.line}`;
        const first = this.#receipts.get(id) ?? receipt;
        if (first.version !== receipt.version) throw new Error(`The write ${id} got two different receipts.`);
        this.#receipts.set(id, receipt);
        this.#newest.set(receipt.path, Math.max(receipt.version, this.#newest.get(receipt.path) ?? 0));
      }
    }
  }
}
