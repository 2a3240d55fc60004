import { isUtf8 } from "node:buffer";
import { type Edit, hasCode, type UntornError } from "@untorn/protocol";
import fc from "fast-check";
import { expect, test } from "vitest";
import { memoryContent, touchedRange } from "../index.ts";
import { bufferBytes, docIn, editIn, encodings } from "../testing/arbitraries.ts";
import { applied, bytesOf, type Doc, Refused } from "../testing/model.ts";
import { edit } from "../testing/run.ts";

const runs = (numRuns: number) => ({ seed: 4, numRuns });

function expected(doc: Doc, edits: Edit[]) {
  try {
    const after = edits.reduce(applied, doc);
    const bytes = bytesOf(after);
    return { hex: bytes.toString("hex"), matches: after.matches, changed: !bytes.equals(bytesOf(doc)) };
  } catch (error) {
    if (error instanceof Refused) return "refused";
    throw error;
  }
}

async function actual(...args: Parameters<typeof edit>) {
  try {
    const { bytes, matches, changed } = await edit(...args);
    return { outcome: { hex: bytes.toString("hex"), matches, changed } };
  } catch (error) {
    if (!hasCode(error, "INVALID_WRITE")) throw error;
    return { outcome: "refused", message: (error as UntornError).message };
  }
}

test.each(encodings)("lists of edits of %s do what the model does, whatever the buffer's size", async (encoding) => {
  const edits = fc.array(editIn(encoding), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(docIn(encoding), edits, bufferBytes, async (doc, edits, bufferBytes) => {
    const { outcome, message } = await actual(bytesOf(doc), edits, { encoding, bufferBytes });
    expect(outcome, message).toEqual(expected(doc, edits));
  });
  await fc.assert(property, runs(500));
});

test.each(encodings)("with no name given, an edit of %s is right or asks for the encoding", async (encoding) => {
  const property = fc.asyncProperty(docIn(encoding), editIn(encoding), bufferBytes, async (start, one, bufferBytes) => {
    const doc = { ...start, marked: start.marked || /16|32/.test(encoding) };
    const isKnowable = doc.marked || encoding === "utf-8";
    // Nothing can tell such a file from UTF-8.
    fc.pre(isKnowable || !isUtf8(bytesOf(doc)));
    const { outcome, message } = await actual(bytesOf(doc), one, { bufferBytes });
    if (isKnowable || !message?.includes('"encoding"')) expect(outcome, message).toEqual(expected(doc, [one]));
  });
  await fc.assert(property, runs(300));
});

const someBytes = fc.uint8Array({ maxLength: 40, size: "max" }).map(Buffer.from);

test("bytes go exactly where they are told to, and within the range that is claimed for them", async () => {
  const step = fc.record({ kind: fc.constantFrom("insert", "overwrite", "cut"), at: fc.nat(), bytes: someBytes });
  const steps = fc.array(step, { minLength: 1, maxLength: 5 });
  const property = fc.asyncProperty(someBytes, steps, bufferBytes, async (before, steps, bufferBytes) => {
    let after = before;
    const edits = steps.map(({ kind, at, bytes }): Edit => {
      const offset = at % (after.length + 1);
      const rest = after.subarray(kind === "insert" ? offset : offset + bytes.length);
      after = Buffer.concat([after.subarray(0, offset), ...(kind === "cut" ? [] : [bytes, rest])]);
      return kind === "cut" ? { op: "truncate", size: offset } : { op: kind, offset, base64: bytes.toString("base64") };
    });
    const options = { path: "file.txt", encoding: "binary", bufferBytes };
    expect((await edit(before, edits, options)).bytes).toEqual(after);
    const { start, end } = await touchedRange(memoryContent(before), edits, options);
    expect([after.subarray(0, start), after.subarray(end)]).toEqual([before.subarray(0, start), before.subarray(end)]);
  });
  await fc.assert(property, runs(400));
});

test("on damaged text, an edit is refused with a code or gives one result for every buffer's size", async () => {
  const cases = fc.constantFrom(...encodings).chain((encoding) => {
    const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 0x0a, 0x81, 0xa0, 0xd8, 0xdc, 0xe3, 0xff)));
    const bytes = fc.tuple(docIn(encoding), damage).map(([doc, damage]) => {
      const list = [...bytesOf(doc)];
      for (const [at, byte] of damage) list.splice(at % (list.length + 1), 0, byte);
      return Buffer.from(list);
    });
    return fc.tuple(bytes, editIn(encoding), fc.constantFrom(encoding, undefined), bufferBytes);
  });
  const property = fc.asyncProperty(cases, async ([bytes, one, encoding, bufferBytes]) => {
    const whole = await actual(bytes, one, { encoding });
    expect((await actual(bytes, one, { encoding, bufferBytes })).outcome).toEqual(whole.outcome);
  });
  await fc.assert(property, runs(1000));
});
