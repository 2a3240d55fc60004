import type { Files } from "@untorn/client";
import type { LineRangeOptions, TextOptions } from "@untorn/protocol";
import { type Command, Option } from "commander";
import { print } from "./output.ts";
import { nonEmpty } from "./values.ts";

export type TextFlags = TextOptions;

/** For a command that can print a file as text. Either flag asks for text, and so cannot go with `conflicts`. */
export function addTextOptions(command: Command, conflicts: string[] = []): Command {
  const encoding = new Option("--encoding <name>", "decode a file with no byte order mark from this, and print UTF-8");
  const invalid = new Option("--invalid <what>", "refuse bytes that are not valid text (the default), or replace them");
  return command
    .addOption(encoding.argParser(nonEmpty).conflicts(conflicts))
    .addOption(invalid.choices(["refuse", "replace"]).conflicts(conflicts));
}

/** Prints a range of lines in UTF-8, with the line ends that they have, however long they are. */
export async function printText(files: Files, path: string, options: LineRangeOptions & TextOptions): Promise<void> {
  const { invalid, ...wanted } = options;
  const { TextReader } = await import("@untorn/edit");
  const range = await files.readLineRange(path, wanted);
  const reader = TextReader.named(range.path, range.encoding, range.markBytes, { invalid });
  for await (const text of reader.texts(range, range.offset)) await print(text);
}
