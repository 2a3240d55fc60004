import { normalizePath } from "@untorn/protocol";
import { type Command, Option } from "commander";
import { usageError } from "../failure.ts";
import { examples } from "../help.ts";
import { wholeLines } from "../input.ts";
import { given } from "../store-settings.ts";
import { addTarget, withWriter } from "../target.ts";
import { addContentOptions, contentFromInput, printReceipt, warnOfWindowsPath, writeOptionsOf } from "../writing.ts";

export function define(command: Command): void {
  command
    .summary("add to the end of a file")
    .description("Add to the end of a file, which is made if need be. It ends when the bytes are on disk.")
    .argument("<path>", "the file, relative to the root")
    .argument("[text]", "written as it is, with no line end added; by default standard input, as one write")
    .addOption(
      new Option("--lines", "write lines as they come, each whole, and end the last one")
        // These speak of one write, and this makes many.
        .conflicts(["key", "ifMatch", "ifAbsent"]),
    )
    .addOption(
      new Option(
        "--stream",
        "write standard input as it comes, cut anywhere; for binary data with one writer",
      ).conflicts(["key", "ifMatch", "ifAbsent", "lines"]),
    )
    .option("--atomic", "programs that open the file themselves see all of the write or none; costs a copy")
    .addHelpText(
      "after",
      examples({
        "Add one line": "untorn append orders.csv '42,Ada' --lines",
        "Let several programs log to one file": "some-program | untorn append app.log --lines",
        "Add a file's bytes exactly once, however often this runs": "untorn append all.csv --key day-7 < day-7.csv",
      }),
    )
    .action(
      async (
        path: string,
        text: string | undefined,
        flags: { lines?: boolean; stream?: boolean; atomic?: boolean },
      ) => {
        normalizePath(path);
        if (flags.stream && text !== undefined) throw usageError("--stream reads standard input. Leave out the text.");
        const content = text === undefined ? contentFromInput(command) : text;
        await withWriter(command, async (writer) => {
          await warnOfWindowsPath(command, writer, path);
          const options = { ...(await writeOptionsOf(command, writer, path)), ...given({ atomic: flags.atomic }) };
          if (!flags.lines && !flags.stream) return printReceipt(command, await writer.append(path, content, options));
          // One write at a time: a failure leaves no hole, and a slow disk slows the pipe. Blocks that were read are
          // written even after a signal, which only ends the reading.
          const blocks =
            typeof content === "string"
              ? [content.replace(/\n?$/, "\n")]
              : flags.stream
                ? content
                : wholeLines(content);
          for await (const block of blocks) {
            await printReceipt(command, await writer.append(path, block, { ...options, signal: undefined }));
          }
        });
      },
    );
  addTarget(addContentOptions(command));
}
