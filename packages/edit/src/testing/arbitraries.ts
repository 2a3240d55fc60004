import type { Edit } from "@untorn/protocol";
import fc from "fast-check";
import type { Doc } from "./model.ts";

const ASCII = ["a", "a", "b", "A", "\\", "@", "0", "1", " ", "\n", "\n", "\r\n", "\r"];
/** In UTF-16 the bytes of these hold a line feed, a carriage return or an "a", on or across code units. */
const UNICODE = ["é", "日", "😀", "\u0a0d", "\u0a00", "\u0d0a", "\u6100", "\u0100", "\ufffd", "\u2028"];

/** Characters whose bytes end in ASCII (a, A, \, @, a digit), or in what can also begin a character. */
const alphabets: Record<string, string[]> = {
  "utf-8": UNICODE,
  "utf-16le": UNICODE,
  "utf-16be": UNICODE,
  "utf-32le": UNICODE,
  "windows-1252": ["é", "€", "Ã", "©"],
  gbk: ["日", "乤", "丄", "乗", "丂", "亖", "é"],
  gb18030: ["日", "乤", "亖", "😀", "\u0080", "\u0081"],
  shift_jis: ["日", "表", "ソ", "ア", "Ｂ", "＝", "ｱ", "\u3000"],
  big5: ["日", "功", "一", "乙"],
  "euc-jp": ["日", "ｱ", "丂", "あ"],
};

export const encodings: string[] = Object.keys(alphabets);

function textIn(encoding: string, maxLength: number, minLength = 0): fc.Arbitrary<string> {
  const unit = fc.oneof(fc.constantFrom(...ASCII), fc.constantFrom(...(alphabets[encoding] ?? [])));
  return fc.string({ unit, minLength, maxLength, size: "max" });
}

export function docIn(encoding: string): fc.Arbitrary<Doc> {
  const marked = encoding.startsWith("utf") ? fc.boolean() : fc.constant(false);
  const mixed = textIn(encoding, 40);
  const text = fc.oneof(
    { arbitrary: mixed, weight: 3 },
    mixed.map((each) => each.replace(/\r?\n/g, "\r")),
  );
  return fc.record({ encoding: fc.constant(encoding), marked, text, matches: fc.constant(0) });
}

/** Those that mean the same to RE2 and to JavaScript. Each has a group for "$1". */
const PATTERNS = [
  "(a)",
  "(a+)b?",
  "^(.)",
  "(.)$",
  "^()",
  "()$",
  "(a*)",
  "([^a])a",
  "(.)\\\\",
  "(\\d|@)+",
  "(b)|A",
  "(..)",
];

export function editIn(encoding: string): fc.Arbitrary<Edit> {
  const text = fc.oneof(
    { arbitrary: textIn(encoding, 3), weight: 12 },
    { arbitrary: fc.constantFrom("😀", "ñ", "$1", "$&"), weight: 1 },
  );
  const offset = fc.nat(30);
  const count = fc.nat(5);
  const line = fc.integer({ min: 1, max: 4 });
  const first = fc.boolean();
  const op = (name: Edit["op"], fields: Record<string, fc.Arbitrary<unknown>>): fc.Arbitrary<Edit> =>
    fc.record(fields).map((values) => ({ op: name, ...values }) as Edit);
  const own = textIn(encoding, 1, 1).filter((char) => char > "~");
  return fc.oneof(
    op("prepend", { text }),
    op("insert", { offset, text }),
    op("overwrite", { offset, text }),
    op("truncate", { size: offset }),
    ...["dropBytes", "dropChars", "dropLines", "keepLastLines"].map((name) => op("truncate", { [name]: count })),
    op("insertLine", { line, text }),
    op("replaceLine", { line, text }),
    fc.tuple(line, fc.nat(2)).map(([from, more]): Edit => ({ op: "deleteLines", from, to: from + more })),
    { arbitrary: op("replace", { find: textIn(encoding, 2, 1), with: text, first }), weight: 4 },
    {
      weight: 3,
      arbitrary: op("replace", {
        find: fc.oneof(
          { arbitrary: fc.constantFrom(...PATTERNS), weight: 5 },
          own.map((char) => `(${char}+)`),
        ),
        with: fc.oneof(text, fc.constantFrom("<$1>", "$&$&", "$$1", "$10")),
        regex: fc.constant(true),
        first,
      }),
    },
    op("joinLines", { separator: text, trailing: fc.boolean() }),
    op("lineEndings", { to: fc.constantFrom("lf", "crlf") }),
    op("transcode", { to: fc.constantFrom(...encodings) }),
  );
}

/** Mostly so small that every match and character meets a buffer's edge. */
export const bufferBytes: fc.Arbitrary<number> = fc.oneof(
  { arbitrary: fc.integer({ min: 4, max: 13 }), weight: 4 },
  fc.integer({ min: 14, max: 200 }),
);
