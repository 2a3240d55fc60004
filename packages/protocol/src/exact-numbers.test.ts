import { expect, test } from "vitest";
import { keepPatchDigits } from "./exact-numbers.ts";

const parse = (json: string) => keepPatchDigits(JSON.parse(json), json);
const merge = (patch: string) => `{"op":"mergeJson","patch":${patch}}`;

test.each(["9007199254740993", "1.10", "-0", "1E+2", "1e999", '{"a":[0.1234567890123456789012,"\\"1.0\\\\",2.0]}'])(
  "the patch %s keeps its digits, wherever an edit may stand",
  (patchText) => {
    const [json, edit] = [merge(patchText), { op: "mergeJson", patchText }];
    expect(parse(json)).toEqual(edit);
    expect(parse(`[1,${json}]`)).toEqual([1, edit]);
    expect(parse(`{"edits":[${json}]}`)).toEqual({ edits: [edit] });
    expect(parse(`{"writes":[null,{"edits":[${json}]}]}`)).toEqual({ writes: [null, { edits: [edit] }] });
  },
);

test("other numbers, and patches that lose nothing, are left as they were parsed", () => {
  const json = `[{"op":"insert","offset":1.0},${merge('{"a":1.5,"b":"1.0"}')}]`;
  expect(parse(json)).toStrictEqual(JSON.parse(json));
});
