import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeCursor, encodeCursor } from "../../packages/store/src/read/cursor.ts";
import { decodeHead, encodeHead } from "../../packages/store/src/state/head.ts";
import { decodeJournal, encodeFrame, SALT_BYTES } from "../../packages/store/src/state/journal-format.ts";
import { decodeKeyTable, encodeKeyTable } from "../../packages/store/src/state/key-table.ts";

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 300 });
const bytes = (constraints) => fc.uint8Array(constraints).map((array) => Buffer.from(array));

/** Flipped bits, zeros or noise over a stretch. */
const damage = fc
  .tuple(fc.nat(), fc.integer({ min: 1, max: 24 }), fc.constantFrom("flip", "zero", "noise"), fc.nat(254))
  .map(([place, length, kind, noise]) => (whole) => {
    const damaged = Buffer.from(whole);
    const start = place % whole.length;
    if (kind === "flip") damaged[start] ^= 1 << (noise % 8);
    else damaged.fill(kind === "zero" ? 0 : noise + 1, start, Math.min(start + length, whole.length));
    return damaged;
  });

const records = fc.array(fc.record({ json: fc.record({ text: fc.string({ unit: "binary" }) }), payload: bytes() }), {
  minLength: 1,
});
const encode = (salt, list) => list.map(({ json, payload }) => encodeFrame(salt, json, payload));
const SALT = Buffer.from("0123456789abcdef").subarray(0, SALT_BYTES);

function decode(journal) {
  const decoded = decodeJournal(journal);
  return decoded.kind === "frames" ? decoded.frames.map(({ json, payload }) => ({ json, payload })) : decoded;
}

/** Which of the frames stand in `journal` as they were written. */
function intact(frames, journal) {
  let end = 0;
  return frames.map((frame) => {
    end += frame.length;
    return frame.equals(journal.subarray(end - frame.length, end));
  });
}

test("a journal that is cut off anywhere gives the records before the cut", () => {
  check(records, fc.nat(), fc.nat(40), (list, place, zeros) => {
    const frames = encode(SALT, list);
    const whole = Buffer.concat(frames);
    const journal = Buffer.concat([whole.subarray(0, place % (whole.length + 1)), Buffer.alloc(zeros)]);
    const kept = intact(frames, journal).lastIndexOf(true) + 1;
    expect(decode(journal)).toEqual(kept === 0 ? { kind: "corrupt", offset: 0 } : list.slice(0, kept));
  });
});

test("damage to a journal is called corruption, unless it can be a torn end, and never gives a wrong record", () => {
  check(records, damage, (list, harm) => {
    const frames = encode(SALT, list);
    const journal = harm(Buffer.concat(frames));
    const whole = intact(frames, journal);
    const first = whole.indexOf(false);
    if (first < 0) expect(decode(journal)).toEqual(list);
    else if (first > 0 && !whole.includes(true, first)) expect(decode(journal)).toEqual(list.slice(0, first));
    else expect(decode(journal)).toEqual({ kind: "corrupt", offset: Buffer.concat(frames.slice(0, first)).length });
  });
});

test("a torn record whose payload is another journal is still just torn", () => {
  check(records, records, (list, inner) => {
    const last = encodeFrame(SALT, {}, Buffer.concat(encode(Buffer.alloc(SALT_BYTES, 7), inner)));
    expect(decode(Buffer.concat([...encode(SALT, list), last.fill(0, 0, 20)]))).toEqual(list);
  });
});

test("bytes that were never a journal or a head are refused without a throw", () => {
  check(fc.oneof(bytes({ maxLength: 200, size: "max" }), fc.nat(200).map(Buffer.alloc)), (noise) => {
    expect(decodeJournal(noise)).toEqual({ kind: "corrupt", offset: 0 });
    expect(decodeHead(noise)).toBeUndefined();
  });
});

const head = fc.record({ serial: fc.nat(), turn: fc.string({ unit: "binary" }), phase: fc.constant("busy") });

test("a head that is damaged, cut short or half overwritten is never taken for another", () => {
  check(head, head, damage, fc.nat(), (old, next, harm, place) => {
    const [before, after] = [encodeHead(old), encodeHead(next)];
    const cut = place % after.length;
    expect(decodeHead(Buffer.concat([after, before.subarray(after.length)]))).toEqual(next);
    expect(decodeHead(after.subarray(0, cut))).toBeUndefined();
    expect(decodeHead(harm(after))).toEqual(harm(after).equals(after) ? next : undefined);
    const torn = Buffer.concat([after.subarray(0, cut), before.subarray(cut)]);
    expect([old, next, undefined]).toContainEqual(decodeHead(torn));
  });
});

const hex = (length) => bytes({ minLength: length, maxLength: length }).map((each) => each.toString("hex"));

test("a damaged table of keys is refused whole", () => {
  check(fc.array(fc.tuple(hex(16), bytes({ minLength: 1 })), { minLength: 1 }), damage, (entries, harm) => {
    const { bytes: whole, ...table } = encodeKeyTable(entries);
    expect(new Map(decodeKeyTable(whole, table))).toEqual(new Map(entries));
    expect(decodeKeyTable(whole.subarray(0, -1), table)).toBeUndefined();
    if (!harm(whole).equals(whole)) expect(decodeKeyTable(harm(whole), table)).toBeUndefined();
  });
});

function decodeOrCode(text) {
  try {
    return decodeCursor(text);
  } catch (error) {
    return error.code;
  }
}

test("a damaged cursor is refused with a code, or is a well-formed cursor", () => {
  const cursor = fc.record({ generation: hex(10), offset: fc.maxSafeNat(), tail: fc.nat(2 ** 32 - 1) });
  check(cursor, damage, fc.anything({ maxDepth: 0 }), (place, harm, anything) => {
    const text = encodeCursor(place);
    expect(decodeCursor(text)).toEqual(place);
    for (const given of [harm(Buffer.from(text)).toString("latin1"), `${text}\n`, anything]) {
      const decoded = decodeOrCode(given);
      if (decoded !== "INVALID_ARGUMENT") expect(encodeCursor(decoded)).toBe(given.replace(/\.0+(?=\w+$)/, "."));
    }
  });
});
