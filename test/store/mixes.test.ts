import { appendFileSync, existsSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { additionEncoder, memoryContent } from "@untorn/edit";
import fc from "fast-check";
import { expect, test } from "vitest";
import { clientOf, newFolder, outcomesOf, storeAt } from "./roots.ts";

const text = fc.constantFrom("", "plain\n", "café\n", "日本\n");
const bytes = fc.constantFrom(
  Buffer.from("\ufeffwide\n", "utf16le"),
  Buffer.from("café\n", "latin1"),
  Buffer.from("café\n"),
  Buffer.from([0xff]),
  Buffer.from([0xfe]),
);
const appends = fc.oneof(
  { weight: 4, arbitrary: fc.record({ op: fc.constant("append"), body: text }) },
  fc.record({ op: fc.constant("append"), body: text, encoding: fc.constantFrom("latin1", "utf-8") }),
  fc.record({ op: fc.constant("append"), body: fc.oneof(text, bytes), atomic: fc.boolean() }),
);
const write = fc.oneof(
  { weight: 6, arbitrary: appends },
  { weight: 2, arbitrary: fc.record({ op: fc.constant("rewrite"), body: fc.oneof(text, bytes) }) },
  fc.constant({ op: "remove" }),
  fc.constant({ op: "edit", edits: [{ op: "prepend", base64: "//4=" }], encoding: "binary" }),
);

/** What other programs do between commits. Each gives the file a size that it did not have. */
const outsiders = {
  nothing() {},
  appends: (file, added) => appendFileSync(file, added),
  rotates: (file) => renameSync(file, `${file}.1`),
  removes: (file) => rmSync(file),
  overwrites: (file, added) => writeFileSync(file, Buffer.concat([added, readFileSync(file)])),
};
const round = fc.record({
  writes: fc.array(write, { minLength: 1, maxLength: 8 }),
  outsider: fc.constantFrom("nothing", "nothing", ...Object.keys(outsiders)),
  added: bytes,
});

/** The content after one write on its own: undefined for no file. Throws if the write is refused. */
async function alone(content, { op, body, encoding }) {
  if (op === "rewrite") return Buffer.from(body);
  if (op === "append") {
    const before = content ?? Buffer.alloc(0);
    const encode = await additionEncoder(memoryContent(before), { path: "a", encoding });
    return Buffer.concat([before, Buffer.from(typeof body === "string" ? encode(body) : body)]);
  }
  if (!content) throw { code: "NOT_FOUND" };
  return op === "remove" ? undefined : Buffer.concat([Buffer.from([0xff, 0xfe]), content]);
}

test("writes that share commits, between other programs' changes, do what each would do alone", async () => {
  const store = await storeAt(newFolder());
  let files = 0;
  const property = fc.asyncProperty(fc.array(round, { minLength: 2, maxLength: 5 }), async (rounds) => {
    const path = `file-${files++}`;
    const file = join(store.root, path);
    const onDisk = () => (existsSync(file) ? readFileSync(file) : undefined);
    const next = clientOf(path);
    for (const { writes, outsider, added } of rounds) {
      let content = onDisk();
      const wanted = [];
      for (const each of writes) {
        try {
          content = await alone(content, each);
          wanted.push(content?.length ?? 0);
        } catch ({ code }) {
          wanted.push(code);
        }
      }
      const outcomes = await outcomesOf(store, next(...writes));
      expect(outcomes.map(({ receipt, failure }) => receipt?.size ?? failure.code)).toEqual(wanted);
      expect(onDisk()).toEqual(content);
      if (!content) continue;
      expect([(await store.reader.readBytes(path)).bytes, statSync(file).nlink]).toEqual([content, 1]);
      outsiders[outsider](file, added);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});
