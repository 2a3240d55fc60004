import type { Random } from "../support/random.ts";

/** The logs take appends only, so one generation lives through many faults. The ledger takes every kind of write. */
const HOT_LOGS = ["a.log", "deep/down/b.log"];
const HOT_LEDGER = "ledger.txt";
const COLD_FOLDERS = 12;
const NEW_FILE_EVERY_MS = 100;
const NEW_FILES_A_FOLDER = 20;

/** The files of one round: a few hot ones, many cold ones, and new ones all the time. */
export class Paths {
  readonly hot: readonly string[];
  readonly #folder: string;
  readonly #coldFiles: number;

  constructor(folder: string, coldFiles: number) {
    this.#folder = folder;
    this.#coldFiles = coldFiles;
    this.hot = [...HOT_LOGS, HOT_LEDGER].map((file) => `${folder}/${file}`);
  }

  pickHotLog(random: Random): string {
    return `${this.#folder}/${random.pick(HOT_LOGS)}`;
  }

  /** For an append or a read. */
  pick(random: Random): string {
    if (random.chance(0.4)) return random.pick(this.hot);
    return random.chance(0.75) ? this.pickCold(random) : this.newest();
  }

  /** For a write that replaces the file. */
  pickLedger(random: Random): string {
    if (random.chance(0.6)) return `${this.#folder}/${HOT_LEDGER}`;
    // Only every other cold file, so that the rest stay logs.
    return this.#cold(2 * random.below(this.#coldFiles / 2));
  }

  pickCold(random: Random): string {
    return this.#cold(random.below(this.#coldFiles));
  }

  /** Named by the clock, so that producers race to make the same file and the same folder. */
  newest(): string {
    const file = Math.floor(Date.now() / NEW_FILE_EVERY_MS);
    return `${this.#folder}/new/${Math.floor(file / NEW_FILES_A_FOLDER)}/${file}.log`;
  }

  #cold(file: number): string {
    return `${this.#folder}/cold/${file % COLD_FOLDERS}/${file % 5 === 0 ? "deeper/" : ""}${file}.txt`;
  }
}
