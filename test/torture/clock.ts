import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

/** Runs in each member before its own code. The machine's clock is not ours to set, so files' times do not jump. */
const PRELOAD = `
import { readFileSync } from "node:fs";
const now = Date.now;
const read = () => Number(readFileSync(new URL("./clock-offset", import.meta.url), "latin1"));
let offset = read();
setInterval(() => { offset = read(); }, 100).unref();
Date.now = () => now() + offset;
`;

/** The wall clock of all the members. */
export class Clock {
  /** For a process that is to go by it. */
  readonly env: NodeJS.ProcessEnv;
  readonly #file: string;

  constructor(folder: string) {
    const preload = join(folder, "clock.mjs");
    writeFileSync(preload, PRELOAD);
    this.env = { NODE_OPTIONS: `--import=${pathToFileURL(preload)}` };
    this.#file = join(folder, "clock-offset");
    this.setOffset(0);
  }

  setOffset(ms: number): void {
    writeFileSync(`${this.#file}.new`, String(ms));
    renameSync(`${this.#file}.new`, this.#file);
  }
}
