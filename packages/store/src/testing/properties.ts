import type { Handle } from "@untorn/disk";
import fc from "fast-check";

export const seeded = (numRuns: number) => ({ seed: 1, numRuns });

export const bytes = (constraints?: fc.IntArrayConstraints) =>
  fc.uint8Array(constraints).map((array) => Buffer.from(array));

export const hex = (length: number) =>
  bytes({ minLength: length, maxLength: length }).map((each) => each.toString("hex"));

/** Flipped bits, zeros or noise over a stretch. */
export const damage = fc
  .tuple(fc.nat(), fc.integer({ min: 1, max: 24 }), fc.constantFrom("flip", "zero", "noise"), fc.nat(254))
  .map(([place, length, kind, noise]) => (whole: Buffer) => {
    const damaged = Buffer.from(whole);
    const start = place % whole.length;
    if (kind === "flip") damaged.writeUInt8(whole.readUInt8(start) ^ (1 << (noise % 8)), start);
    else damaged.fill(kind === "zero" ? 0 : noise + 1, start, Math.min(start + length, whole.length));
    return damaged;
  });

/** Which of the frames stand in `whole` as they were written. */
export function intact(frames: readonly Buffer[], whole: Buffer): boolean[] {
  let end = 0;
  return frames.map((frame) => {
    end += frame.length;
    return frame.equals(whole.subarray(end - frame.length, end));
  });
}

/** As much of a file as a reader needs. */
export function handleOn(content: Buffer): Handle {
  const read = async (into: Uint8Array, offset: number) => content.subarray(offset).copy(into);
  return { read, stat: async () => ({ size: content.length }), close: async () => {} } as unknown as Handle;
}
