import { crc32 } from "node:zlib";

/*
 * A journal is frames end to end, and then perhaps zeros:
 *
 *   salt (8 bytes) | CRC-32 of the salt and the rest (4) | JSON length (4) | payload length (4) | JSON | payload
 *
 * Numbers are little-endian. The salt is random and the same throughout one journal, so no payload can pass for a
 * frame, and a frame can be found again after damage.
 */
export const SALT_BYTES = 8;
const CHECKED_FROM = SALT_BYTES + 4;
const PREFIX_BYTES = CHECKED_FROM + 8;

export interface Frame {
  readonly json: unknown;
  readonly payload: Buffer;
  readonly start: number;
  readonly end: number;
}

export function encodeFrame(salt: Buffer, value: unknown, payload: Uint8Array): Buffer {
  const json = JSON.stringify(value);
  const jsonBytes = Buffer.byteLength(json);
  const frame = Buffer.allocUnsafe(PREFIX_BYTES + jsonBytes + payload.length);
  frame.set(salt);
  frame.writeUInt32LE(jsonBytes, CHECKED_FROM);
  frame.writeUInt32LE(payload.length, CHECKED_FROM + 4);
  frame.write(json, PREFIX_BYTES);
  frame.set(payload, PREFIX_BYTES + jsonBytes);
  frame.writeUInt32LE(crc32(frame.subarray(CHECKED_FROM), crc32(salt)), SALT_BYTES);
  return frame;
}

function frameAt(bytes: Buffer, salt: Buffer, start: number): Frame | undefined {
  if (start + PREFIX_BYTES > bytes.length || salt.compare(bytes, start, start + SALT_BYTES) !== 0) return undefined;
  const jsonEnd = start + PREFIX_BYTES + bytes.readUInt32LE(start + CHECKED_FROM);
  const end = jsonEnd + bytes.readUInt32LE(start + CHECKED_FROM + 4);
  if (end > bytes.length) return undefined;
  // With the salt: damage to the first frame's would otherwise hide every later frame, and pass for a torn end.
  const check = crc32(bytes.subarray(start + CHECKED_FROM, end), crc32(salt));
  if (check !== bytes.readUInt32LE(start + SALT_BYTES)) return undefined;
  const json: unknown = JSON.parse(bytes.toString("utf8", start + PREFIX_BYTES, jsonEnd));
  return { json, payload: bytes.subarray(jsonEnd, end), start, end };
}

export type DecodedJournal =
  /** What follows the last frame, if anything, is a write that was cut off. */
  { kind: "frames"; frames: [Frame, ...Frame[]] } | { kind: "corrupt"; offset: number };

/** The first frame was synced before the journal got its name, and each later one before the next was written. */
export function decodeJournal(bytes: Buffer): DecodedJournal {
  const salt = bytes.subarray(0, SALT_BYTES);
  const first = frameAt(bytes, salt, 0);
  if (!first) return { kind: "corrupt", offset: 0 };
  const frames: [Frame, ...Frame[]] = [first];
  let offset = first.end;
  for (let frame = frameAt(bytes, salt, offset); frame; frame = frameAt(bytes, salt, offset)) {
    frames.push(frame);
    offset = frame.end;
  }
  return framesFrom(bytes, offset + 1).next().done ? { kind: "frames", frames } : { kind: "corrupt", offset };
}

/** Every whole frame that starts at or after `offset`, whatever lies between them. */
export function* framesFrom(bytes: Buffer, offset: number): Generator<Frame> {
  const salt = bytes.subarray(0, SALT_BYTES);
  if (salt.length < SALT_BYTES) return;
  for (let at = bytes.indexOf(salt, offset); at >= 0; at = bytes.indexOf(salt, at + 1)) {
    const frame = frameAt(bytes, salt, at);
    if (frame) yield frame;
  }
}
