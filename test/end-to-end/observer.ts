import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Files } from "@untorn/client";
import { hasCode } from "@untorn/protocol";
import { type Sighting, sha256 } from "./audit.ts";
import type { Producers } from "./producers.ts";
import { BUSIEST_FOLDER, logOf, STATE } from "./workload.ts";

const READ_EVERY_MS = 5;
const SNAPSHOT_EVERY_MS = 500;
/** Reads go to the files of about this many of the latest lines, which are those being written. */
const RECENT_LINES = 200;

/** Reads and takes snapshots until it is stopped, and notes what it is shown. */
export class Observer {
  readonly sightings: Sighting[] = [];
  reads = 0;
  snapshots = 0;
  readonly #root: string;
  readonly #producers: Producers;
  readonly #ended: Promise<unknown>;
  #isOver = false;

  constructor(root: string, newClient: () => Promise<Files>, producers: Producers) {
    this.#root = root;
    this.#producers = producers;
    const withClient = async (work: (files: Files) => Promise<void>): Promise<void> => {
      const files = await newClient();
      await work(files).finally(() => files.close());
    };
    const keepTakingSnapshots = async (): Promise<void> => {
      // A snapshot may write. A client that stayed open could then stay the root's owner, where no fault reaches it.
      for (; !this.#isOver; await setTimeout(SNAPSHOT_EVERY_MS)) await withClient((files) => this.#snapshot(files));
    };
    this.#ended = Promise.all([withClient((files) => this.#keepReading(files)), keepTakingSnapshots()]);
    // `stop` reports a failure.
    this.#ended.catch(() => {});
  }

  async stop(): Promise<void> {
    this.#isOver = true;
    await this.#ended;
  }

  async #keepReading(files: Files): Promise<void> {
    for (let turn = 0; !this.#isOver; turn++, await setTimeout(READ_EVERY_MS)) {
      const path = turn % 3 === 0 ? STATE : logOf(Math.max(0, this.#producers.allowed - 1 - (turn % RECENT_LINES)));
      const atLeast = this.#producers.newest().get(path) ?? 0;
      const read = await files.read(path).catch((error: unknown) => {
        if (!hasCode(error, "NOT_FOUND") || atLeast > 0) throw error;
      });
      if (!read) continue;
      this.sightings.push({ path, version: read.version, sha256: sha256(read.bytes), atLeast });
      this.reads++;
    }
  }

  /** Of one folder, since copying every file again and again would take most of the run. */
  async #snapshot(files: Files): Promise<void> {
    const isIncluded = (path: string): boolean => path === STATE || path.startsWith(`${BUSIEST_FOLDER}/`);
    const newest = new Map([...this.#producers.newest()].filter(([path]) => isIncluded(path)));
    if (newest.size === 0) return;
    const { name, files: listed } = await files.snapshot({ include: [STATE, `${BUSIEST_FOLDER}/*`] });
    for (const path of new Set([...newest.keys(), ...listed.map((file) => file.path)])) {
      const bytes = readFileSync(join(this.#root, ".untorn/snapshots", name, "files", path));
      const version = listed.find((file) => file.path === path)?.version ?? -1;
      this.sightings.push({ path, version, sha256: sha256(bytes), atLeast: newest.get(path) ?? 0 });
    }
    this.snapshots++;
  }
}
