import { crc32 } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, damage, hex, intact, seeded } from "../testing/properties.ts";
import { decodeHead, decodeJournal, decodeKeyTable } from "./decode.ts";

const check = (...parts) => fc.assert(fc.property(...parts), seeded(200));

// Format 1 is no longer written, so its encoders are here.
const SALT_BYTES = 8;
const jsonOf = (value) => Buffer.from(JSON.stringify(value));

function numbers(...values) {
  const encoded = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) encoded.writeUInt32LE(value, 4 * index);
  return encoded;
}

function encodeFrame(salt, json, payload) {
  const checked = Buffer.concat([numbers(jsonOf(json).length, payload.length), jsonOf(json), payload]);
  return Buffer.concat([salt, numbers(crc32(checked, crc32(salt))), checked]);
}

const encodeHead = (head) => Buffer.concat([numbers(crc32(jsonOf(head)), jsonOf(head).length), jsonOf(head)]);

function encodeKeyTable(keys) {
  let end = 24 * keys.length;
  const rows = keys.flatMap((key) => {
    end += jsonOf(key).length;
    return [Buffer.from(key.hash, "hex"), numbers(end, crc32(jsonOf(key)))];
  });
  const index = Buffer.concat(rows);
  return { bytes: Buffer.concat([index, ...keys.map(jsonOf)]), count: keys.length, check: crc32(index) };
}

const records = fc.array(fc.record({ json: fc.record({ text: fc.string({ unit: "binary" }) }), payload: bytes() }), {
  minLength: 1,
});
const encode = (salt, list) => list.map(({ json, payload }) => encodeFrame(salt, json, payload));
const SALT = Buffer.from("0123456789abcdef").subarray(0, SALT_BYTES);

/** A checkpoint has no payload, so the first record's is left out on both sides. */
function decode(journal) {
  const decoded = decodeJournal(journal);
  return decoded && [decoded.checkpoint, ...decoded.records.map(({ record, payload }) => ({ json: record, payload }))];
}

const decodedFrom = ([first, ...rest]) => [first.json, ...rest];

test("a journal that is cut off anywhere gives the records before the cut", () => {
  check(records, fc.nat(), fc.nat(40), (list, place, zeros) => {
    const frames = encode(SALT, list);
    const whole = Buffer.concat(frames);
    const journal = Buffer.concat([whole.subarray(0, place % (whole.length + 1)), Buffer.alloc(zeros)]);
    const kept = intact(frames, journal).lastIndexOf(true) + 1;
    expect(decode(journal)).toEqual(kept === 0 ? undefined : decodedFrom(list.slice(0, kept)));
  });
});

test("damage to a journal is called corruption, unless it can be a torn end, and never gives a wrong record", () => {
  check(records, damage, (list, harm) => {
    const frames = encode(SALT, list);
    const journal = harm(Buffer.concat(frames));
    const whole = intact(frames, journal);
    const first = whole.indexOf(false);
    if (first < 0) expect(decode(journal)).toEqual(decodedFrom(list));
    else if (first > 0 && !whole.includes(true, first))
      expect(decode(journal)).toEqual(decodedFrom(list.slice(0, first)));
    else expect(decode(journal)).toBeUndefined();
  });
});

test("a torn record whose payload is another journal is still just torn", () => {
  check(records, records, (list, inner) => {
    const last = encodeFrame(SALT, {}, Buffer.concat(encode(Buffer.alloc(SALT_BYTES, 7), inner)));
    expect(decode(Buffer.concat([...encode(SALT, list), last.fill(0, 0, 20)]))).toEqual(decodedFrom(list));
  });
});

test("bytes that were never a journal or a head are refused without a throw", () => {
  check(fc.oneof(bytes({ maxLength: 200, size: "max" }), fc.nat(200).map(Buffer.alloc)), (noise) => {
    expect(decodeJournal(noise)).toBeUndefined();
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
    // A length that damage has made too great still covers the right JSON.
    expect([next, undefined]).toContainEqual(decodeHead(harm(after)));
    const torn = Buffer.concat([after.subarray(0, cut), before.subarray(cut)]);
    expect([old, next, undefined]).toContainEqual(decodeHead(torn));
  });
});

test("a damaged table of keys is refused whole", () => {
  check(fc.array(fc.record({ hash: hex(16), digest: fc.string() }), { minLength: 1 }), damage, (entries, harm) => {
    const { bytes: whole, ...table } = encodeKeyTable(entries);
    expect(decodeKeyTable(whole, table)).toEqual(entries);
    expect(decodeKeyTable(whole.subarray(0, -1), table)).toBeUndefined();
    if (!harm(whole).equals(whole)) expect(decodeKeyTable(harm(whole), table)).toBeUndefined();
  });
});
