import { buffer } from "node:stream/consumers";
import type { Files, WriteOptions, Writer } from "@untorn/client";
import { hasCode, type Receipt, UntornError, type VersionInfo } from "@untorn/protocol";
import type { Random } from "../support/random.ts";
import { type Began, type Call, type Finished, lineOf, type Result, sha256, steadyMs } from "./history.ts";
import type { Paths } from "./paths.ts";

/** Some writes give up in the middle of a fault, and some outlast any. */
const TIMEOUTS_MS = [300, 2000, 10_000, 40_000];

export interface Retry {
  readonly path: string;
  readonly id: string;
}

type Base = Pick<VersionInfo, "version" | "etag" | "size">;

/** One client's calls, each printed before it is made and again when it ends. */
export class Workload {
  readonly #writer: Writer;
  readonly #files: Files | undefined;
  readonly #name: string;
  readonly #paths: Paths;
  readonly #random: Random;
  readonly #keyed: Retry[] = [];
  #calls = 0;
  #lines = 0;

  constructor(writer: Writer, name: string, paths: Paths, random: Random) {
    this.#writer = writer;
    this.#files = "read" in writer ? (writer as Files) : undefined;
    this.#name = name;
    this.#paths = paths;
    this.#random = random;
  }

  async step(): Promise<void> {
    const random = this.#random;
    const ledger = this.#paths.pickLedger(random);
    const path = this.#paths.pick(random);
    const files = this.#files;
    const burst = () => Promise.all(Array.from({ length: random.between(1, 8) }, () => this.append(path)));
    // So that one commit holds many files, old and new.
    const scatter = () =>
      Promise.all(Array.from({ length: random.between(2, 16) }, () => this.append(this.#paths.pick(random))));
    const choices: (() => Promise<unknown>)[] = [burst, burst, scatter, () => this.#insert(ledger)];
    if (this.#keyed.length > 0) choices.push(() => this.retry(random.pick(this.#keyed.slice(-50))));
    if (files) {
      const read = () => this.#read(files, path);
      choices.push(read, read, read, () => this.#swap(files, ledger));
      if (random.chance(0.2)) choices.push(() => this.#underLease(files, ledger));
      if (random.chance(0.2)) choices.push(() => this.#update(files, ledger));
      if (random.chance(0.2)) choices.push(() => this.#snapshot(files, path));
    }
    await random.pick(choices)();
  }

  append(path: string, options = this.#options(), how = "append"): Promise<Receipt | undefined> {
    const id = this.#newId();
    const key = this.#random.chance(0.3) ? id : undefined;
    if (key) this.#keyed.push({ path, id });
    const call = { kind: "write", how: key ? `${how}, keyed` : how, id, sequence: this.#lines } as const;
    return this.#write(path, call, () => this.#writer.append(path, lineOf(id), { ...options, key }));
  }

  retry({ path, id }: Retry): Promise<unknown> {
    const send = () => this.#writer.append(path, lineOf(id), { ...this.#options(), key: id });
    return this.#write(path, { kind: "write", how: "retry, keyed", id }, send);
  }

  /** A producer that cannot read learns the etag from a receipt. */
  async #insert(path: string): Promise<void> {
    const first = this.#newId();
    const atomic = () => this.#writer.append(path, lineOf(first), { ...this.#options(), atomic: true });
    const base = await this.#write(path, { kind: "write", how: "atomic", id: first, sequence: this.#lines }, atomic);
    if (!base) return;
    await this.#conditional(path, "edit", base, (text, options) =>
      this.#writer.edit(path, [{ op: "insert", offset: base.size, text }], options),
    );
  }

  async #swap(files: Files, path: string): Promise<void> {
    const base = await this.#read(files, path);
    if (!base) return;
    await this.#conditional(path, "rewrite", base, (text, options) => files.rewrite(path, base.bytes + text, options));
  }

  #conditional(path: string, how: string, base: Base, send: (line: string, terms: WriteOptions) => Promise<Receipt>) {
    const call = { kind: "write", how, id: this.#newId(), sequence: this.#lines, after: base.version } as const;
    return this.#write(path, call, () => send(lineOf(call.id), { ...this.#options(), ifMatch: base.etag }));
  }

  /** No condition guards this rewrite. If the lease lets another write in, that write is lost and the check says so. */
  #underLease(files: Files, path: string): Promise<unknown> {
    const id = this.#newId();
    return this.#write(path, { kind: "write", how: "lease", id }, async () => {
      const lease = await files.lease(path, { ttlMs: 1000, waitMs: 2000 });
      try {
        return await lease.rewrite(((await present(files.read(path)))?.text() ?? "") + lineOf(id), this.#options());
      } finally {
        await lease.release().catch(() => {});
      }
    });
  }

  #update(files: Files, path: string): Promise<unknown> {
    const id = this.#newId();
    const send = () => files.update(path, (now) => (now?.text() ?? "") + lineOf(id), this.#options());
    return this.#write(path, { kind: "write", how: "update", id }, send);
  }

  async #read(files: Files, path: string): Promise<(Base & { bytes: Buffer }) | undefined> {
    const streamed = async () => {
      const stream = await files.readStream(path);
      return { version: stream.version, etag: stream.etag, size: stream.size, bytes: await buffer(stream) };
    };
    const how = this.#random.pick(["read", "stream"]);
    const read = () => present<Base & { bytes: Buffer }>(how === "read" ? files.read(path) : streamed());
    return this.#record(path, { kind: "read", how }, read, (now) => {
      return { kind: "seen", version: now?.version ?? 0, sha256: sha256(now?.bytes ?? "") };
    });
  }

  #snapshot(files: Files, path: string): Promise<unknown> {
    const take = async (): Promise<Result> => {
      const name = this.#newId();
      const [file] = (await present(files.snapshot({ name, include: [path] })))?.files ?? [];
      const bytes = file ? await buffer(await files.snapshots.readStream(name, path)) : "";
      await files.snapshots.remove(name).catch(() => {});
      return { kind: "seen", version: file?.version ?? 0, sha256: sha256(bytes) };
    };
    return this.#record(path, { kind: "read", how: "snapshot" }, take, (seen) => seen);
  }

  #write(path: string, call: Call, send: () => Promise<Receipt>): Promise<Receipt | undefined> {
    return this.#record(path, call, send, ({ version, size }) => ({ kind: "receipt", version, size }));
  }

  async #record<T>(path: string, call: Call, act: () => Promise<T>, resultOf: (value: T) => Result) {
    const n = ++this.#calls;
    print({ n, path, call, start: steadyMs() });
    try {
      const value = await act();
      print({ n, end: steadyMs(), result: resultOf(value) });
      return value;
    } catch (error) {
      if (!(error instanceof UntornError)) throw error;
      const { code, mayApply, message } = error;
      print({ n, end: steadyMs(), result: { kind: "error", code, mayApply, message } });
      return undefined;
    }
  }

  #newId(): string {
    return `${this.#name}-${++this.#lines}`;
  }

  #options(): WriteOptions {
    return { timeoutMs: this.#random.pick(TIMEOUTS_MS) };
  }
}

export async function present<T>(reading: Promise<T>): Promise<T | undefined> {
  try {
    return await reading;
  } catch (error) {
    if (hasCode(error, "NOT_FOUND")) return undefined;
    throw error;
  }
}

/** Node writes to a pipe before it returns, so a kill cannot lose the note of a call that was made. */
function print(event: Began | Finished): void {
  process.stdout.write(`${JSON.stringify(event)}\n`);
}
