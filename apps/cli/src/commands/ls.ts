import type { ListEntry } from "@untorn/protocol";
import type { Command } from "commander";
import { examples } from "../help.ts";
import { formatTime, jsonLine, print, printable } from "../output.ts";
import { addTarget, withFiles } from "../target.ts";

/** The columns have fixed widths, so that a listing of any length can stream. */
function longLine({ version, size, modifiedAt, path, unreadable }: ListEntry): string {
  return `${(unreadable ? "?" : `v${version}`).padStart(8)} ${String(size).padStart(12)}  ${formatTime(modifiedAt)}  ${printable(path)}\n`;
}

function shortLine({ path }: ListEntry): string {
  return `${printable(path)}\n`;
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
        const lineOf = flags.json ? jsonLine : flags.long ? longLine : shortLine;
        for await (const entry of files.walk(prefix)) await print(lineOf(entry));
      }),
    );
  addTarget(command);
}
