import { Writable } from "node:stream";
import { checkRequest, fileError, limits, optional, wholeNumber } from "@untorn/protocol";
import { checkOptions, waitOptions } from "../calls/call-options.ts";
import type { AppendOptions, WriteStreamOptions } from "../files.ts";
import { blockBytesFor, blocksOfLines, blocksOfRecords } from "./blocks.ts";

const LF = 0x0a;
const HIGH_WATER_BYTES = 1024 * 1024;
/** How much of a flood of writes is handed to the client at once, so that it never refuses one as `BUSY`. */
const IN_FLIGHT = { bytes: 8 * 1024 * 1024, appends: 4096 };

const term = (): undefined => undefined;
const streamOptions = {
  ...{ lines: term, rotate: term, mode: term, encoding: term, lease: term, ...waitOptions },
  highWaterMark: optional(wholeNumber(1)),
};

type Chunk = { chunk: string | Buffer; encoding: BufferEncoding };
type Callback = (error?: Error | null) => void;

export interface StreamTarget {
  readonly path: string;
  append(data: string | Buffer, options: AppendOptions): Promise<unknown>;
  /** The stream has ended, well or not. Its `close` event waits for this. */
  ended(): Promise<void> | void;
}

/** Appends what it is given. What is written while one commit is under way shares the next. */
export class AppendStream extends Writable {
  readonly #target: StreamTarget;
  readonly #options: AppendOptions;
  readonly #blockBytes: number;
  /** With `lines`, the start of one that has not ended. */
  #open: Buffer[] = [];
  #openBytes = 0;
  /** Half of a surrogate pair, which ended the last string. */
  #halfPair = "";
  /** Some of what is in hand came as bytes, so it must not be converted as text. */
  #hasBytes = false;
  #hasAppended = false;

  constructor(target: StreamTarget, options: WriteStreamOptions = {}) {
    checkOptions(target.path, options, streamOptions, "INVALID_WRITE");
    const { highWaterMark = HIGH_WATER_BYTES, signal, timeoutMs, ...terms } = options;
    checkRequest(target.path, { op: "append", body: "", ...terms });
    super({ highWaterMark, signal, decodeStrings: false });
    this.#target = target;
    this.#options = { ...terms, timeoutMs, signal };
    this.#blockBytes = blockBytesFor(terms.rotate);
  }

  get hasLease(): boolean {
    return this.#options.lease !== undefined;
  }

  /** Ends it, and resolves when it has closed. A failure is for its own listeners. */
  async finish(): Promise<void> {
    if (this.closed) return;
    await new Promise((resolve) => (this.writableEnded || this.destroyed ? this : this.end()).once("close", resolve));
  }

  /** Calls back once all the whole lines that were written before are durable. pino waits only if this has a parameter. */
  flush(callback?: Callback): void {
    this.write("", callback);
  }

  override _writev(chunks: Chunk[], callback: Callback): void {
    this.#commit(
      chunks.map((each) => this.#bytesOf(each)),
      false,
    ).then(() => callback(), callback);
  }

  override _final(callback: Callback): void {
    this.#commit([Buffer.from(this.#halfPair)], true).then(() => callback(), callback);
  }

  override _destroy(error: Error | null, callback: Callback): void {
    Promise.resolve(this.#target.ended()).then(
      () => callback(error),
      (failure: Error) => callback(error ?? failure),
    );
  }

  #bytesOf({ chunk, encoding }: Chunk): Buffer {
    const held = this.#halfPair;
    this.#halfPair = "";
    if (typeof chunk !== "string" || !/^utf-?8$/i.test(encoding)) {
      const bytes = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
      this.#hasBytes = true;
      return held === "" ? bytes : Buffer.concat([Buffer.from(held), bytes]);
    }
    const text = held + chunk;
    if (text.charCodeAt(text.length - 1) >> 10 === 0xd800 >> 10) this.#halfPair = text.slice(-1);
    return Buffer.from(this.#halfPair === "" ? text : text.slice(0, -1));
  }

  #endedLines(chunks: Buffer[], isLast: boolean): Buffer {
    const given = chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
    const cut = isLast ? given.length : given.lastIndexOf(LF) + 1;
    const started = cut > 0 || isLast ? this.#open.splice(0) : [];
    if (started.length > 0) this.#openBytes = 0;
    // A copy, since the writer may fill its buffer again.
    if (cut < given.length) this.#open.push(Buffer.from(given.subarray(cut)));
    this.#openBytes += given.length - cut;
    return started.length === 0 ? given.subarray(0, cut) : Buffer.concat([...started, given.subarray(0, cut)]);
  }

  async #commit(chunks: Buffer[], isLast: boolean): Promise<void> {
    const blocks = this.#options.lines
      ? blocksOfLines(this.#endedLines(chunks, isLast), this.#blockBytes)
      : blocksOfRecords(chunks, this.#blockBytes);
    const isText = !this.#hasBytes;
    this.#hasBytes &&= this.#openBytes > 0;
    let [appends, bytes] = [[] as Promise<unknown>[], 0];
    for (const block of blocks) {
      appends.push(this.#target.append(isText ? block.toString() : block, this.#options));
      bytes += block.length;
      this.#hasAppended = true;
      if (bytes < IN_FLIGHT.bytes && appends.length < IN_FLIGHT.appends) continue;
      await Promise.all(appends);
      [appends, bytes] = [[], 0];
    }
    // As with any stream to a file, the file is there at the end, though nothing was written.
    if (isLast && !this.#hasAppended) {
      const { lines: _lines, rotate: _rotate, ...terms } = this.#options;
      appends.push(this.#target.append(Buffer.alloc(0), terms));
    }
    await Promise.all(appends);
    if (this.#openBytes <= limits.streamLineBytes) return;
    const problem = `a line is longer than ${limits.streamLineBytes} bytes. The lines before it were appended. Send it without "lines".`;
    throw fileError("TOO_LARGE", this.#target.path, problem);
  }
}
