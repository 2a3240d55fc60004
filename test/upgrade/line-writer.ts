import type { Writer } from "@untorn/client";

const IN_FLIGHT = 16;

export interface LineOrders {
  readonly name: string;
  /** Lines go to these in turn. */
  readonly paths: readonly string[];
  readonly timeoutMs?: number;
}

export interface LineOutcomes extends LineOrders {
  /** By line number. */
  readonly lines: readonly ("acknowledged" | "refused" | "in doubt")[];
  readonly errors: readonly string[];
}

/** Appends numbered lines without a pause, until it is stopped or a write fails. */
export class LineWriter {
  receipts = 0;
  readonly #orders: LineOrders;
  readonly #lines: LineOutcomes["lines"][number][] = [];
  readonly #errors: string[] = [];
  readonly #writing: Promise<unknown>;
  #isStopped = false;

  constructor(writer: Writer, orders: LineOrders) {
    this.#orders = orders;
    this.#writing = Promise.all(Array.from({ length: IN_FLIGHT }, () => this.#keepWriting(writer)));
  }

  get outcomes(): LineOutcomes {
    return { ...this.#orders, lines: this.#lines, errors: this.#errors };
  }

  async stop(): Promise<LineOutcomes> {
    this.#isStopped = true;
    await this.#writing;
    return this.outcomes;
  }

  async #keepWriting(writer: Writer): Promise<void> {
    const { name, paths, timeoutMs } = this.#orders;
    while (!this.#isStopped && this.#errors.length === 0) {
      const line = this.#lines.push("in doubt") - 1;
      try {
        await writer.append(paths[line % paths.length] ?? "", `${name} ${line}\n`, { timeoutMs });
        this.#lines[line] = "acknowledged";
        this.receipts++;
      } catch (error) {
        if ((error as { mayApply?: boolean }).mayApply === false) this.#lines[line] = "refused";
        this.#errors.push(String(error));
      }
    }
  }
}
