import { isUtf8 } from "node:buffer";
import type { Files } from "@untorn/client";
import { fileError, type VersionStream } from "@untorn/protocol";
import { type Command, Option } from "commander";
import { examples } from "../help.ts";
import { hexDump } from "../hex-dump.ts";
import { gather } from "../input.ts";
import { jsonLine, print } from "../output.ts";
import { given } from "../store-settings.ts";
import { addTarget, withFiles } from "../target.ts";
import { addTextOptions, printText, type TextFlags } from "../text-options.ts";
import { lineSpan, type Span, span, wholeNumber } from "../values.ts";

/** JSON is built in memory. */
const JSON_CONTENT_BYTES = 64 * 1024 * 1024;

interface CatFlags extends TextFlags {
  lines?: Span;
  text?: boolean;
  range?: Span;
  version?: number;
  hex?: boolean;
  json?: boolean;
}

async function asJson(stream: VersionStream): Promise<string> {
  const { path, version, etag, size, cursor, modifiedAt } = stream;
  const bytes = await gather(stream, JSON_CONTENT_BYTES);
  if (!bytes) throw fileError("TOO_LARGE", path, `--json holds at most ${JSON_CONTENT_BYTES} bytes. Add a --range.`);
  const content = isUtf8(bytes) ? { text: bytes.toString() } : { base64: bytes.toString("base64") };
  return jsonLine({ path, version, etag, size, cursor, modifiedAt, ...content });
}

async function printFile(files: Files, path: string, flags: CatFlags): Promise<void> {
  const { range, lines, version, hex, json, encoding, invalid } = flags;
  const wanted = { version, encoding, from: lines?.first, to: lines?.last };
  if (!hex && !json && (flags.text || encoding || invalid)) return printText(files, path, { ...wanted, invalid });
  const lineRange = lines && (await files.readLineRange(path, wanted));
  const stream = lineRange ?? (await files.readStream(path, given({ version, start: range?.first, end: range?.last })));
  if (json) await print(await asJson(stream));
  else
    for await (const chunk of hex ? hexDump(stream, lineRange?.offset ?? range?.first ?? 0) : stream)
      await print(chunk);
}

export function define(command: Command): void {
  command
    .summary("print one whole version of a file")
    .description("Print files. Each is one whole version, whatever is being written to it meanwhile.")
    .argument("<path...>", "the files, relative to the root")
    .option("--range <first-last>", "only these bytes, from 0 and with both ends included; 100- goes to the end", span)
    .addOption(
      new Option("--lines <first-last>", "only these lines, from 1; 10- goes to the end")
        .argParser(lineSpan)
        .conflicts("range"),
    )
    .addOption(
      new Option("--text", "print the text in UTF-8, not the file's own bytes").conflicts(["range", "hex", "json"]),
    )
    .option("--version <number>", "an earlier version that is still retained", wholeNumber)
    .addOption(new Option("--hex", "print a hex dump, as xxd does").conflicts("json"))
    .addHelpText(
      "after",
      examples({
        "Print a file": "untorn cat orders.csv",
        "Print lines 100 to 120": "untorn cat orders.csv --lines 100-120",
        "Look at its first 32 bytes": "untorn cat orders.csv --range 0-31 --hex",
        "Get the content with its etag, for a later --if-match": "untorn cat state.json --json",
      }),
    )
    .action((paths: string[], flags: CatFlags) =>
      withFiles(command, async (files) => {
        for (const path of paths) await printFile(files, path, flags);
      }),
    );
  addTarget(addTextOptions(command, ["range"]));
}
