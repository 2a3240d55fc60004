import { hasCode, normalizePath } from "@untorn/protocol";
import type { Command } from "commander";
import { reportFailure } from "../failure.ts";
import { examples } from "../help.ts";
import { addTarget, requireRoot, withWriter } from "../target.ts";
import { addWriteOptions, printReceipt, writeOptionsOf } from "../writing.ts";

export function define(command: Command): void {
  command
    .summary("remove files")
    .description("Remove files, each in order with its other writes. A missing file does not stop the rest.")
    .argument("<path...>", "the files, relative to the root")
    .option("-f, --force", "a file that does not exist is no failure")
    .addHelpText("after", examples({ "Remove two files, if they exist": "untorn rm -f old.log older.log" }))
    .action(async (paths: string[], flags: { force?: boolean }) => {
      paths.forEach(normalizePath);
      requireRoot(command);
      await withWriter(command, async (writer) => {
        for (const path of paths) {
          try {
            await printReceipt(command, await writer.remove(path, await writeOptionsOf(command, writer, path)));
          } catch (error) {
            if (!hasCode(error, "NOT_FOUND")) throw error;
            if (!flags.force) process.exitCode = reportFailure(error, command);
          }
        }
      });
    });
  addTarget(addWriteOptions(command));
}
