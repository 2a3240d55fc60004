import { Readable } from "node:stream";
import { unlessAborted } from "@untorn/async";
import { type Body, checkInlineSize, fileError, isBytes, limits, type Transport } from "@untorn/protocol";
import type { Data } from "../files.ts";

type Stream = Exclude<Data, string | Uint8Array>;

const PIECE_CHARS = 256 * 1024;

export function isStream(data: unknown): data is Stream {
  return typeof data === "object" && data !== null && Symbol.asyncIterator in data;
}

/** True for content that travels inside its batch. */
export function travelsInline(transport: Transport, data: Data): data is string | Uint8Array {
  if (typeof data !== "string" && !isBytes(data)) return false;
  return data.length <= limits.spoolAboveBytes || transport.spool === undefined;
}

/** Frees a stream that will not be read to its end. An error that it has yet to emit must not crash the process. */
export function discard(data: unknown): void {
  if (data instanceof Readable) data.on("error", () => undefined).destroy();
}

function* piecesOf(content: string | Uint8Array): Iterable<string | Uint8Array> {
  if (typeof content !== "string") yield content;
  else for (let at = 0; at < content.length; at += PIECE_CHARS) yield content.slice(at, at + PIECE_CHARS);
}

/** A source as bytes. It is text if all its chunks are strings. */
class Chunks {
  sawBytes = false;
  sawText = false;
  readonly bytes: AsyncGenerator<Uint8Array>;

  constructor(path: string, source: Data) {
    this.bytes = this.#read(path, isStream(source) ? source : piecesOf(source));
  }

  get isText(): boolean {
    return this.sawText && !this.sawBytes;
  }

  async *#read(path: string, source: AsyncIterable<unknown> | Iterable<unknown>): AsyncGenerator<Uint8Array> {
    const halfPair = (): Error =>
      fileError("INVALID_WRITE", path, "the text holds half of a surrogate pair, which no encoding can store.");
    // A chunk may end between the halves of a pair.
    let held = "";
    for await (const chunk of source) {
      if (isBytes(chunk)) {
        if (held !== "") throw halfPair();
        this.sawBytes = true;
        yield chunk;
      } else if (typeof chunk === "string") {
        const text = held + chunk;
        held = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : "";
        const whole = text.slice(0, text.length - held.length);
        if (!whole.isWellFormed()) throw halfPair();
        this.sawText = true;
        yield Buffer.from(whole);
      } else {
        throw fileError("INVALID_WRITE", path, "a stream must give strings or bytes. Turn objects into text first.");
      }
    }
    if (held !== "") throw halfPair();
  }
}

async function* resume(head: Uint8Array[], rest: AsyncIterable<Uint8Array>): AsyncIterable<Uint8Array> {
  yield* head.splice(0);
  yield* rest;
}

export interface BodyOrder {
  readonly transport: Pick<Transport, "spool">;
  readonly path: string;
  readonly signal: AbortSignal;
  readonly spoolAboveBytes?: number;
  /** Hears how much of a stream is held in memory, and may throw to stop it. */
  onHeld?(bytes: number): void;
}

async function collect(order: BodyOrder, chunks: Chunks): Promise<Body> {
  const { transport, path, signal, onHeld, spoolAboveBytes = limits.spoolAboveBytes } = order;
  const head: Uint8Array[] = [];
  let size = 0;
  for (let step = await chunks.bytes.next(); !step.done; step = await chunks.bytes.next()) {
    signal.throwIfAborted();
    size += step.value.length;
    if (transport.spool && size > spoolAboveBytes) {
      head.push(step.value);
      const spooled = await transport.spool(path, resume(head, chunks.bytes), signal);
      return chunks.isText ? { ...spooled, text: true } : spooled;
    }
    // A source may fill the same buffer again.
    head.push(Buffer.from(step.value));
    if (size > limits.inlineWriteBytes) checkInlineSize(path, Buffer.concat(head));
    onHeld?.(size);
  }
  const bytes = Buffer.concat(head);
  return chunks.isText ? bytes.toString() : bytes;
}

/** Makes a stream, or large content, into a body that a batch can carry. The source's own error is passed on. */
export async function bodyOf(order: BodyOrder, source: Data): Promise<Body> {
  const chunks = new Chunks(order.path, source);
  try {
    return await unlessAborted(collect(order, chunks), order.signal);
  } catch (error) {
    discard(source);
    chunks.bytes.return(undefined).catch(() => undefined);
    throw error;
  }
}
