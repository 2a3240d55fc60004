import type { ListEntry } from "@untorn/protocol";
import type { Command } from "commander";
import { examples } from "../help.ts";
import { formatTime, jsonLine, print, printable } from "../output.ts";
import { addTarget, withFiles } from "../target.ts";

const PRINTED_AT_ONCE = 16 * 1024;

/** The columns have fixed widths, so that a listing of any length can stream. */
function longLine({ version, size, modifiedAt, path, unreadable }: ListEntry): string {
  return `${(unreadable ? "?" : `v${version}`).padStart(8)} ${String(size).padStart(12)}  ${formatTime(modifiedAt)}  ${printable(path)}\n`;
}

/** A write for each line would cost more than the listing. */
async function printAll<Item>(items: AsyncIterable<Item>, lineOf: (item: Item) => string): Promise<void> {
  let text = "";
  try {
    for await (const item of items) {
      text += lineOf(item);
      if (text.length < PRINTED_AT_ONCE) continue;
      const full = text;
      text = "";
      await print(full);
    }
  } finally {
    if (text !== "") await print(text);
  }
}

export function define(command: Command): void {
  command
    .summary("list files")
    .description("List files, in all folders. Control characters in names are escaped; --json gives exact names.")
    .argument("[prefix]", "only paths that start with this")
    .option("-l, --long", "with each file's version, size in bytes and time of change")
    .addHelpText(
      "after",
      examples({ "List every file": "untorn ls", "List one folder, with details": "untorn ls -l logs/" }),
    )
    .action((prefix: string | undefined, flags: { long?: boolean; json?: boolean }) =>
      withFiles(command, async (files) => {
        if (flags.json || flags.long) await printAll(files.walk(prefix), flags.json ? jsonLine : longLine);
        else await printAll(files.paths(prefix), (path) => `${printable(path)}\n`);
      }),
    );
  addTarget(command);
}
