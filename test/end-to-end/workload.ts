export const PRODUCERS = 4;
export const LINES_EACH = 5000;
const LOGS = 1000;
const LOGS_A_FOLDER = 25;
/** The first few logs get a fifth of all lines. */
const BUSY_LOGS = 4;
export const BUSIEST_FOLDER = "logs/0";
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

/** Lines go to a log in pairs, so that two writes to one file are in flight together, and could swap. */
export function logOf(line: number): string {
  const group = Math.floor(line / 5);
  const log = line % 5 === 4 ? group % BUSY_LOGS : (line % 5 < 2 ? group : group * 7 + LOGS / 2) % LOGS;
  return `logs/${Math.floor(log / LOGS_A_FOLDER)}/${log}.log`;
}

/** The numbers of the lines that each producer appends to each log, in order. */
export function linesByLog(): Map<string, number[]> {
  const logs = new Map<string, number[]>();
  for (let line = 0; line < LINES_EACH; line++) logs.set(logOf(line), [...(logs.get(logOf(line)) ?? []), line]);
  return logs;
}

/** From a few bytes to 64 KB, which is more than any system call appends atomically. */
export function lineOf(producer: number, line: number): string {
  const padding = line % 499 === 0 ? 65_536 : line % 37 === 0 ? 5000 : (line * 31) % 200;
  return `${producer} ${line} ${"é-".repeat(padding / 3)}\n`;
}

export function stateOf(producer: number, line: number): string {
  return JSON.stringify({ producer, line, items: Array.from({ length: (line * 7) % 900 }, (_, item) => item) });
}
