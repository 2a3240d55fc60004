import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, hex, seeded } from "../testing/properties.ts";
import { decodeRow, encodeRow, keyCountIn, restoreEntry, restoreNote, storeEntry, storeNote } from "./codec.ts";
import { decodeKey, encodeKey, keyName, pathIn } from "./keys.ts";
import { firstRow } from "./row.ts";

const check = (...parts) => fc.assert(fc.property(...parts), seeded(150));
const throughJson = (value) => JSON.parse(JSON.stringify(value));
const withOptional = (required, optional) =>
  fc.record({ ...required, ...optional }, { requiredKeys: Object.keys(required), noNullPrototype: true });
const few = (item) => fc.array(item, { maxLength: 3 });

const [number, id, yes] = [fc.maxSafeNat(), hex(10), fc.constant(true)];
const text = fc.string({ unit: "binary" });
const path = text.filter((each) => !each.includes("\0"));
const digits = fc.bigInt(0n, 2n ** 64n).map(String);
const identity = { inode: digits, mtimeNs: digits, ctimeNs: fc.oneof(digits, fc.constant("")) };
const content = fc
  .tuple(
    withOptional(
      { generation: id, size: number, tail: fc.nat(), modifiedAt: number, ...identity },
      { checksum: fc.nat(1), outside: id },
    ),
    fc.constantFrom({}, { exposed: true }, { exposed: true, unsafe: true }),
  )
  .map(([fingerprint, exposure]) => ({ ...fingerprint, ...exposure }));
const file = withOptional({ version: number }, { content });
const outcome = fc.oneof(fc.nat(), fc.tuple(number, number, number, id), fc.constant({ kind: "released" }));
const retired = few(fc.record({ generation: id, ordinal: number, size: number, at: number }));
const leases = fc.record({
  token: number,
  holders: few(fc.record({ id, holder: text })),
  waiters: few(fc.record({ id })),
});
const author = fc.record({ client: id, sequence: number });
const frozen = fc.record({ at: number, epoch: number });
const key = withOptional({ hash: hex(16), digest: text, at: number, ordinal: number, outcome }, { terms: id });

test("a row comes back as it was, on one line, without what later rows have added to its lists", () => {
  const lists = fc.array(fc.tuple(number, number), { minLength: 1, maxLength: 5 }).map((versions) => ({
    count: versions.length,
    sizes: versions.map(([size]) => size),
    times: versions.map(([, time]) => time),
  }));
  const span = fc
    .tuple(withOptional({ generation: id, first: number }, { outside: id }), lists)
    .map(([one, other]) => ({ ...one, ...other }));
  const known = few(fc.tuple(id, fc.tuple(number, number, number, few(fc.tuple(number, few(outcome)))))).map(
    (each) => new Map(each),
  );
  const clients = fc.record({ known, forgottenUpTo: fc.oneof(number, fc.constant(-1)) });
  const history = fc.record({ spans: few(span), retired, generations: number });
  check(withOptional({ file, history, leases, clients, keyCount: number }, { author, frozen }), (row) => {
    const spans = row.history.spans.map((each) => ({ ...each, sizes: [...each.sizes, 1], times: [...each.times, 1] }));
    const encoded = encodeRow({ ...row, history: { ...row.history, spans } });
    expect([decodeRow(encoded), keyCountIn(encoded), encoded.includes("\n")]).toEqual([row, row.keyCount, false]);
  });
});

test("an entry comes back as it was, whichever of its fields it has", () => {
  const blob = withOptional({ id }, { spool: id });
  const access = fc.record({ mode: fc.nat(0o7777), uid: fc.nat(), gid: fc.nat() });
  const effect = fc.oneof(
    withOptional({ kind: fc.constant("append") }, { blob, after: fc.record({ size: number, tail: fc.nat() }) }),
    withOptional({ kind: fc.constant("replace"), access }, { blob, unsynced: yes }),
    fc.constant({ kind: "remove" }),
  );
  const answers = few(fc.tuple(id, number, number, number, few(outcome)));
  const rare = {
    synced: yes,
    carried: fc.constantFrom("behind", "unapplied"),
    keptVersions: fc.integer({ min: 1 }),
    retired,
    skipped: fc.integer({ min: 1 }),
    author,
    keys: few(key),
    leases,
  };
  const fields = { effect, file, sizes: few(number), answers, ...rare, frozen: fc.oneof(frozen, fc.constant(false)) };
  check(withOptional({ path, time: number, payload: bytes() }, fields), (entry) => {
    const { path, time, payload } = entry;
    // Each field alone too, since the rare ones are stored only if one of them is there.
    const singles = Object.entries(entry).map(([name, value]) => ({ path, time, payload, [name]: value }));
    for (const each of [entry, ...singles])
      expect(restoreEntry(throughJson(storeEntry(each)), time, payload, firstRow(undefined))).toEqual(each);
  });
});

test("an entry's retired generations come back whole, whichever of its row's it keeps", () => {
  const kept = fc.array(fc.record({ generation: id, ordinal: number, size: number, at: number }), { maxLength: 6 });
  const lists = kept.chain((old) => fc.tuple(fc.constant(old), fc.subarray(old), retired));
  check(lists, ([old, staying, added]) => {
    const row = { ...firstRow(undefined), history: { spans: [], retired: old, generations: 0 } };
    const entry = { path: "a", time: 0, payload: Buffer.alloc(0), retired: [...staying, ...added] };
    expect(restoreEntry(throughJson(storeEntry(entry, row)), 0, entry.payload, row)).toEqual(entry);
    const shifted = storeEntry({ ...entry, retired: [...old.slice(1), ...added] }, row);
    expect(shifted[6].retired).toEqual(added);
  });
});

test("a note and a key come back as they were", () => {
  check(withOptional({ path }, { identity: fc.record(identity), exposed: yes }), key, (note, entry) => {
    expect(restoreNote(throughJson(storeNote(note)))).toEqual(note);
    const name = keyName(note.path, entry.hash);
    expect([decodeKey(name, encodeKey(entry)), pathIn(name)]).toEqual([entry, note.path]);
  });
});
