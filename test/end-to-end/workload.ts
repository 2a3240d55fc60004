export const PRODUCERS = 4;
export const LINES_EACH = 5000;
export const LOGS = 20;
export const STATE = "state.json";
export const REWRITE_EVERY = 50;

/** What a producer prints for each receipt. `line` is the line that it appended, or after which it rewrote the state. */
export interface Acknowledged {
  readonly producer: number;
  readonly line: number;
  readonly path: string;
  readonly version: number;
  readonly offset: number;
  readonly size: number;
}

export function logOf(line: number): string {
  return `logs/${String(line % LOGS).padStart(2, "0")}.log`;
}

/** From a few bytes to 64 KB, which is more than any system call appends atomically. */
export function lineOf(producer: number, line: number): string {
  const padding = line % 499 === 0 ? 65_536 : line % 37 === 0 ? 5000 : (line * 31) % 200;
  return `${producer} ${line} ${"é-".repeat(padding / 3)}\n`;
}

export function stateOf(producer: number, line: number): string {
  return JSON.stringify({ producer, line, items: Array.from({ length: (line * 7) % 900 }, (_, item) => item) });
}
