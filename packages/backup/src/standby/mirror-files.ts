import { inParallel } from "@untorn/async";
import { chunksOf } from "@untorn/disk";
import { type Body, limits, randomId, type Step } from "@untorn/protocol";
import type { Store } from "@untorn/store";
import type { Archive } from "../chain/archive.ts";
import { sameBytes } from "../chain/compare.ts";
import { fetchJoined, inRunsOf } from "../chain/fetch.ts";
import { lengthOf, slicesBetween } from "../chain/slices.ts";
import type { FileEntry } from "../format/records.ts";
import { backupLimits } from "../limits.ts";
import { accessFor } from "../restore/chosen.ts";
import type { MirrorClient } from "./mirror-client.ts";

const OWNER_READ = 0o400;
const OWNER_WRITE = 0o200;

/** What one file lacks. */
export interface Need {
  readonly entry: FileEntry;
  /** So many of its bytes are right. */
  readonly same: number;
  readonly terms: Pick<Step, "path" | "ifMatch" | "ifAbsent" | "as" | "skips">;
  readonly op: "append" | "rewrite";
}

/** Changes a standby's files by the root's own commit, so that its readers get whole versions and whole points. */
export class MirroredFiles {
  readonly #store: Store;
  readonly #archive: Archive;
  readonly #client: MirrorClient;

  constructor(store: Store, archive: Archive, client: MirrorClient) {
    this.#store = store;
    this.#archive = archive;
    this.#client = client;
  }

  /** Undefined if the file is right. No point since the last that was applied has changed its first `kept` bytes. */
  async needOf(entry: FileEntry, kept: number): Promise<Need | undefined> {
    const { path, size, version, generation } = entry;
    const found = await this.#store.versions.open(path, { isUnnumbered: true });
    if (!found) return { entry, same: 0, op: "rewrite", terms: { path, ifAbsent: true, as: { version, generation } } };
    try {
      const { info, content, stat } = found;
      const isOurs = content.outside === undefined;
      const same = await sameBytes(found.handle, entry, isOurs ? Math.min(kept, size, info.size) : 0);
      const isSameGeneration = found.generation === generation;
      if (same === size && info.size === size && isSameGeneration) return undefined;
      const grows = same === info.size && isSameGeneration && isOurs && (stat.mode & OWNER_WRITE) !== 0;
      // A cursor into a generation counts on its bytes. The source may not have noticed that another program changed them.
      const as = { version, generation: isSameGeneration ? randomId() : generation };
      const skips = !grows && (entry.outside < 0 || version !== info.version + 1) ? 1 : 0;
      return { entry, same, op: grows ? "append" : "rewrite", terms: { path, ifMatch: info.etag, as, skips } };
    } finally {
      await found.close();
    }
  }

  /** Undefined if there is no such file, or if `onlyOurs` and another program has made or changed it. */
  async removalOf(path: string, onlyOurs: boolean): Promise<Step | undefined> {
    const found = await this.#store.versions.open(path, { isUnnumbered: true });
    await found?.close();
    if (!found || (onlyOurs && found.content.outside !== undefined)) return undefined;
    // A point does not say what the file had gained by its end.
    return { op: "remove", path, ifMatch: found.info.etag, skips: 1 };
  }

  /** All or none, up to the most that a transaction may have. Each is on condition of the file as it was found. */
  async commit(needs: readonly Need[], removals: readonly Step[], rotations: readonly Step[] = []): Promise<void> {
    // A rotation's step says just what its log has skipped.
    const logs = new Set(rotations.filter(({ skips }) => skips !== undefined).map(({ path }) => path));
    const writes = [...(await this.#stepsOf(needs)), ...removals];
    const steps = [...rotations, ...writes.map((step) => (logs.has(step.path) ? { ...step, skips: 0 } : step))];
    for (let start = 0; start < steps.length; start += limits.transactionWrites)
      await this.#client.send(steps.slice(start, start + limits.transactionWrites));
  }

  async #stepsOf(needs: readonly Need[]): Promise<Step[]> {
    const lacking = ({ entry, same }: Need): number => entry.size - same;
    const bodyBytes = (need: Need): number => (need.op === "append" ? lacking(need) : need.entry.size);
    const isSmall = (need: Need): boolean => bodyBytes(need) <= limits.spoolAboveBytes;
    const steps: Step[] = [];
    const add = ({ op, terms, entry }: Need, body: Body): void => {
      const restores = { file: accessFor(entry, OWNER_READ) };
      steps.push(op === "append" ? { ...terms, op, body } : { ...terms, op, body, restores, allowOwnerChange: true });
    };
    let room: number = limits.transactionBytes / 2;
    // Together, since the new bytes of many small files are in one object.
    for (const run of inRunsOf(needs.filter(isSmall), backupLimits.pieceBytes, bodyBytes)) {
      const ends = await fetchJoined(
        this.#archive,
        run.map(({ entry, same }) => slicesBetween(entry.parts, same, entry.size)),
      );
      await inParallel(run.entries(), 1, async ([index, need]) => {
        const chunks: Buffer[] = [];
        for await (const chunk of this.#startOf(need)) chunks.push(chunk);
        const body = Buffer.concat([...chunks, ends[index] as Buffer]);
        room -= body.length;
        add(need, room >= 0 ? body : await this.#store.spool(need.entry.path, only(body)));
      });
    }
    for (const need of needs)
      if (!isSmall(need)) add(need, await this.#store.spool(need.entry.path, this.#bodyOf(need)));
    return steps;
  }

  /** What a rewrite keeps of the file. The step's condition shows that this is still the version which was compared. */
  async *#startOf({ op, same, entry }: Need): AsyncGenerator<Buffer> {
    if (op === "append" || same === 0) return;
    const found = await this.#store.openVersion(entry.path);
    try {
      yield* chunksOf(found.handle, 0, same);
    } finally {
      await found.close();
    }
  }

  async *#bodyOf(need: Need): AsyncGenerator<Buffer> {
    yield* this.#startOf(need);
    const slices = slicesBetween(need.entry.parts, need.same, need.entry.size);
    for (const run of inRunsOf(slices, backupLimits.largeRequests * backupLimits.pieceBytes, lengthOf))
      yield* await fetchJoined(this.#archive, [run]);
  }
}

async function* only(bytes: Buffer): AsyncGenerator<Buffer> {
  yield bytes;
}
