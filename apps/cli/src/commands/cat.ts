import { isUtf8 } from "node:buffer";
import { fileError, type VersionStream } from "@untorn/protocol";
import { type Command, Option } from "commander";
import { examples } from "../help.ts";
import { hexDump } from "../hex-dump.ts";
import { gather } from "../input.ts";
import { jsonLine, print } from "../output.ts";
import { given } from "../store-settings.ts";
import { addTarget, withFiles } from "../target.ts";
import { type Span, span, wholeNumber } from "../values.ts";

/** JSON is built in memory. */
const JSON_CONTENT_BYTES = 64 * 1024 * 1024;

interface CatFlags {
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

export function define(command: Command): void {
  command
    .summary("print one whole version of a file")
    .description("Print files. Each is one whole version, whatever is being written to it meanwhile.")
    .argument("<path...>", "the files, relative to the root")
    .option("--range <first-last>", "only these bytes, from 0 and with both ends included; 100- goes to the end", span)
    .option("--version <number>", "an earlier version that is still retained", wholeNumber)
    .addOption(new Option("--hex", "print a hex dump, as xxd does").conflicts("json"))
    .addHelpText(
      "after",
      examples({
        "Print a file": "untorn cat orders.csv",
        "Look at its first 32 bytes": "untorn cat orders.csv --range 0-31 --hex",
        "Get the content with its etag, for a later --if-match": "untorn cat state.json --json",
      }),
    )
    .action((paths: string[], { range, version, hex, json }: CatFlags) =>
      withFiles(command, async (files) => {
        for (const path of paths) {
          const stream = await files.readStream(path, given({ version, start: range?.first, end: range?.last }));
          if (json) await print(await asJson(stream));
          else for await (const chunk of hex ? hexDump(stream, range?.first ?? 0) : stream) await print(chunk);
        }
      }),
    );
  addTarget(command);
}
