import type { Edit } from "@untorn/protocol";
import { describe, expect, test } from "vitest";
import { edit } from "../testing/run.ts";

const replace = (find: string, text: string, more = {}): Edit => ({ op: "replace", find, with: text, ...more });
const regex = (find: string, text: string, more = {}) => replace(find, text, { regex: true, ...more });

test.each<[string, Edit, string]>([
  ["1,Ada\n", { op: "prepend", text: "id,name\n" }, "id,name\n1,Ada\n"],
  ["abcd", { op: "insert", offset: 4, text: "e" }, "abcde"],
  ["abcd", { op: "overwrite", offset: 3, text: "XYZ" }, "abcXYZ"],
  ["naïve😀é", { op: "truncate", dropChars: 4 }, "naï"],
  ["a\nb\nc", { op: "truncate", dropLines: 1 }, "a\nb\n"],
  ["a\nb\nc\n", { op: "truncate", keepLastLines: 2 }, "b\nc\n"],
  ["a\r\nb\nc", { op: "insertLine", line: 2, text: "x" }, "a\r\nx\r\nb\nc"],
  ["a\r\nb\nc", { op: "insertLine", line: 3, text: "x" }, "a\r\nb\nx\nc"],
  ["a\r\nb", { op: "insertLine", line: 3, text: "x" }, "a\r\nb\r\nx"],
  ["", { op: "insertLine", line: 1, text: "x" }, "x\n"],
  ["a\r\nb\nc", { op: "replaceLine", line: 1, text: "x\ny" }, "x\r\ny\r\nb\nc"],
  ["a\r\nb\nc", { op: "replaceLine", line: 3, text: "x" }, "a\r\nb\nx"],
  ["a\r\nb\nc", { op: "deleteLines", from: 2, to: 2 }, "a\r\nc"],
  ["a\r\nb\nc\n", { op: "joinLines", separator: "," }, "a,b,c\n"],
  ["a\r\nb\nc", { op: "joinLines", separator: ",", trailing: true }, "a,b,c,"],
  ["a\r\nb\nc\rd", { op: "lineEndings", to: "crlf" }, "a\r\nb\r\nc\rd"],
  ["a.c abc", replace("a.c", "$&$1\\1"), "$&$1\\1 abc"],
  ["a\nb a\nb", replace("a\nb", "x", { first: true }), "x a\nb"],
  ["k=1 \r\nk=2 \n", regex("\\s+$", ""), "k=1\r\nk=2\n"],
  ["2026-12-21", regex("(?P<y>\\d+)-(\\d+)-(\\d+)", "$3.$2.$<y> $$"), "21.12.2026 $"],
  ["ab\n\nc", regex(".*", "x"), "x\nx\nx"],
  ["Été été", regex("(?i)ÉTÉ", "x"), "x x"],
])("%j after %j is %j", async (before, one, after) => {
  expect((await edit(before, one)).text).toBe(after);
});

test("bytes that an edit does not name stay as they were, valid text or not", async () => {
  const [head, tail] = [Buffer.from("efbbbfff000d0a", "hex"), Buffer.from("0ac3280de282", "hex")];
  const around = (middle: string) => Buffer.concat([head, Buffer.from(middle), tail]);
  for (const one of [
    replace("old", "new"),
    regex("o.d", "new"),
    { op: "replaceLine", line: 2, text: "new" } as const,
  ]) {
    expect((await edit(around("old"), one)).bytes).toEqual(around("new"));
  }
});

test("each edit of a list sees the result of the one before, and their matches add up", async () => {
  const edits = [replace("a", "bb"), { op: "prepend", text: "b" } as const, regex("b", "c")];
  expect(await edit("a-a", edits)).toMatchObject({ text: "ccc-cc", matches: 7, changed: true });
});

test("a match is found wherever a buffer's edge cuts it", async () => {
  for (let padding = 0; padding < 20; padding++) {
    const before = `${"-".repeat(padding)}{{a placeholder}}\n`;
    for (const one of [replace("{{a placeholder}}", "é"), regex("\\{\\{.*}}", "é")]) {
      expect((await edit(before, one, { bufferBytes: 8 })).text).toBe(`${"-".repeat(padding)}é\n`);
    }
  }
});

test.each<[Edit | Edit[], number]>([
  [replace("z", "y"), 0],
  [replace("a", "a"), 1],
  [[replace("a", "z"), replace("z", "a")], 2],
  [{ op: "replaceLine", line: 2, text: "b" }, 0],
  [{ op: "truncate", keepLastLines: 9 }, 0],
  [{ op: "lineEndings", to: "lf" }, 0],
  [{ op: "transcode", to: "utf-8" }, 0],
])("%j changes nothing, writes nothing and says so", async (edits, matches) => {
  expect(await edit("a\nb\n", edits)).toMatchObject({ changed: false, matches, made: [] });
});

test.each<[Edit, string, object]>([
  [{ op: "replaceLine", line: 3, text: "" }, "2 lines", { lines: 2 }],
  [{ op: "insertLine", line: 4, text: "" }, "2 lines", { lines: 2 }],
  [{ op: "deleteLines", from: 2, to: 9 }, "2 lines", { lines: 2 }],
  [{ op: "truncate", dropLines: 3 }, "2 lines", { lines: 2 }],
  [{ op: "truncate", dropChars: 5 }, "4 characters", { characters: 4 }],
  [{ op: "truncate", dropBytes: 6 }, "5 bytes", { size: 5 }],
  [{ op: "truncate", size: 6 }, "5 bytes", { size: 5 }],
  [{ op: "overwrite", offset: 6, text: "x" }, "5 bytes", { size: 5 }],
])("%j is past the end, and is told the real length", async (one, length, details) => {
  const message = expect.stringContaining(`the file has ${length}`);
  await expect(edit("é\nb\n", one)).rejects.toMatchObject({
    code: "INVALID_WRITE",
    path: "file.txt",
    message,
    details,
  });
});

test("past the start of a file of CR lines, LF and CRLF end one line each", async () => {
  const start = `a\r${"b".repeat(64 * 1024)}\r`;
  const rest = "1\r\n2\n\r3\r\n4\r";
  const after = async (change: Edit) => (await edit(start + rest, change)).text;
  expect(await after({ op: "truncate", keepLastLines: 5 })).toBe(rest);
  expect(await after({ op: "deleteLines", from: 1, to: 5 })).toBe("3\r\n4\r");
  expect((await after({ op: "lineEndings", to: "lf" })).slice(start.length)).toBe("1\n2\n\n3\n4\n");
  expect((await after({ op: "replace", find: "\\d$", with: "x", regex: true })).slice(start.length)).toBe(
    "x\r\nx\n\rx\r\nx\r",
  );
});

test("a file whose lines end in CR alone is not taken for one line", async () => {
  const first: Edit = { op: "deleteLines", from: 1, to: 1 };
  expect((await edit("a\rb\r", first)).text).toBe("b\r");
  expect((await edit(`${"a".repeat(5000)}\rb\r`, first)).text).toBe("b\r");
  expect((await edit("id\r1\r2\r", { op: "lineEndings", to: "lf" })).text).toBe("id\n1\n2\n");
  expect((await edit('id\r"1\n2"\r3', { op: "lineEndings", to: "crlf" })).text).toBe('id\r\n"1\r\n2"\r\n3');
  expect((await edit("a\rb\r", [replace("\r", "\n"), first])).text).toBe("b\n");
  expect((await edit(`${"10%\r".repeat(2000)}\ndone\n`, first)).text).toBe("done\n");
});

describe("a regex", () => {
  test("that would take a backtracking engine for ever ends, on a line long enough to need a thread", async () => {
    const line = "a".repeat(60_000);
    expect(await edit(`${line}!\n${line}\n`, regex("^(a+)+$", "x"))).toMatchObject({
      text: `${line}!\nx\n`,
      matches: 1,
    });
  });

  test("finds every match of a long line, in as many batches as that takes", async () => {
    const { text, matches } = await edit("é1,".repeat(30_000), regex("(é)(\\d)", "$2$1"));
    expect([text === "1é,".repeat(30_000), matches]).toEqual([true, 30_000]);
  });

  test.each([
    [regex("(", ""), "INVALID_WRITE", "not a valid regex"],
    [regex("a(?=b)", ""), "INVALID_WRITE", "no lookaround"],
    [regex("(a)", "$2"), "INVALID_WRITE", "no such group"],
    [regex("(a)", "$<constructor>"), "INVALID_WRITE", "no such group"],
    [regex(`(${"a".repeat(200)}){1000}`, ""), "TOO_LARGE", "counted repeats"],
  ])("is refused with its cause: %#", async (one, code, cause) => {
    await expect(edit("ab", one)).rejects.toMatchObject({ code, message: expect.stringContaining(cause) });
  });
});
