import type { Handle } from "@untorn/disk";
import fc from "fast-check";

/** `FUZZ_SEED` gives other cases, and `FUZZ_TIMES` so many times as many. */
export const seeded = (numRuns: number) => ({
  seed: Number(process.env.FUZZ_SEED ?? 1),
  numRuns: numRuns * Number(process.env.FUZZ_TIMES ?? 1),
});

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

const ODD_VALUES = [
  null,
  true,
  -1,
  0,
  1.5,
  2 ** 31,
  2 ** 53,
  "",
  "x",
  "../x",
  [],
  [[]],
  [null],
  {},
  { kind: "constructor" },
];

/** Every place in a JSON value, as its holder and its name there. */
function placesIn(holder: object): [holder: Record<string, unknown>, name: string][] {
  return Object.entries(holder).flatMap(([name, value]) => [
    [holder as Record<string, unknown>, name] as const,
    ...(typeof value === "object" && value !== null ? placesIn(value) : []),
  ]) as [Record<string, unknown>, string][];
}

/** For JSON that gets its checksum afterwards: a value is replaced, dropped or moved by one, or the text is cut short. */
export const jsonDamage = fc
  .tuple(
    fc.noBias(fc.nat()),
    fc.constantFrom("replace", "replace", "drop", "nudge", "cut"),
    fc.noBias(fc.constantFrom<unknown>(...ODD_VALUES)),
  )
  .map(([place, kind, odd]) => (json: string): string => {
    if (kind === "cut") return json.slice(0, place % json.length);
    const whole = [JSON.parse(json)];
    const places = placesIn(whole);
    const [holder, name] = places[place % places.length] as (typeof places)[number];
    const old = holder[name];
    if (kind === "drop" && Array.isArray(holder)) holder.splice(Number(name), 1);
    else if (kind === "drop") delete holder[name];
    else holder[name] = kind === "nudge" && typeof old === "number" ? old - 1 : odd;
    return JSON.stringify(whole[0]) ?? "";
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
