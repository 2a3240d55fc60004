import { isId, type PackedOutcome } from "@untorn/protocol";
import type { RedisSession } from "./session.ts";

/*
 * What a producer publishes to the root's receiver. Numbers are little-endian.
 *
 *   bundle:  0 (1 byte) | producer (20) | for each batch: ticket (6) | length (4) | the encoded batch
 *   probe:   1 (1 byte) | producer (20) | the number of the producer's last bundle (6)
 */
const BUNDLE = 0;
const PROBE = 1;
const HEADER_BYTES = 21;
const NUMBER_BYTES = 6;
const FRAME_BYTES = NUMBER_BYTES + 4;

export interface BundledBatch {
  /** The number by which the producer knows the batch. */
  readonly ticket: number;
  readonly bytes: Buffer;
}

/** What the receiver tells a producer. It travels as `[number, reply]`, where the number is a ticket unless noted. */
export type ReceiverReply =
  | { kind: "outcomes"; outcomes: PackedOutcome[] }
  /** Send it through its file's inbox. `mayApply` is false only if the store did nothing with it. */
  | { kind: "returned"; mayApply: boolean }
  /** Answers a probe, under the probe's number: all the batches of this producer that the receiver has yet to answer. */
  | { kind: "holding"; tickets: number[] };

export interface BundleListener {
  /** `bytes` may come from anyone, and is a view of the whole message. */
  batch(producer: string, ticket: number, bytes: Buffer): void;
  probe(producer: string, lastBundle: number): void;
}

function startMessage(kind: number, producer: string, bodyBytes: number): Buffer {
  const message = Buffer.allocUnsafe(HEADER_BYTES + bodyBytes);
  message[0] = kind;
  message.write(producer, 1, "latin1");
  return message;
}

export function encodeBundle(producer: string, batches: readonly BundledBatch[]): Buffer {
  const bodyBytes = batches.reduce((sum, { bytes }) => sum + FRAME_BYTES + bytes.length, 0);
  const message = startMessage(BUNDLE, producer, bodyBytes);
  let at = HEADER_BYTES;
  for (const { ticket, bytes } of batches) {
    at = message.writeUIntLE(ticket, at, NUMBER_BYTES);
    at = message.writeUInt32LE(bytes.length, at);
    message.set(bytes, at);
    at += bytes.length;
  }
  return message;
}

export function encodeProbe(producer: string, lastBundle: number): Buffer {
  const message = startMessage(PROBE, producer, NUMBER_BYTES);
  message.writeUIntLE(lastBundle, HEADER_BYTES, NUMBER_BYTES);
  return message;
}

export function listenForBundles(session: RedisSession, worker: string, listener: BundleListener): Promise<void> {
  return session.subscribe(session.keys.bundles(worker), (message) => readMessage(message, listener));
}

/** Anyone may publish on a channel. What is malformed is ignored, as a lost message would be. */
function readMessage(message: Buffer, listener: BundleListener): void {
  const producer = message.toString("latin1", 1, HEADER_BYTES);
  if (!isId(producer)) return;
  if (message[0] === PROBE && message.length === HEADER_BYTES + NUMBER_BYTES) {
    listener.probe(producer, message.readUIntLE(HEADER_BYTES, NUMBER_BYTES));
  }
  if (message[0] !== BUNDLE) return;
  for (let at = HEADER_BYTES; at + FRAME_BYTES <= message.length; ) {
    const end = at + FRAME_BYTES + message.readUInt32LE(at + NUMBER_BYTES);
    if (end > message.length) return;
    listener.batch(producer, message.readUIntLE(at, NUMBER_BYTES), message.subarray(at + FRAME_BYTES, end));
    at = end;
  }
}
