import { normalizePath } from "@untorn/protocol";
import type { Command } from "commander";
import { examples } from "../help.ts";
import { addTarget, requireRoot, withWriter } from "../target.ts";
import { addWriteOptions, inheritedLease, printReceipt, warnOfWindowsPath, writeOptionsOf } from "../writing.ts";

export function define(command: Command): void {
  command
    .summary("give a file another name")
    .description("Move a file within the root. It keeps its inode. Of several who move one file, exactly one succeeds.")
    .argument("<from>", "the file, relative to the root")
    .argument("<to>", "its new path; folders are made as needed")
    .option("--overwrite", "replace a file that has the new name")
    .addHelpText("after", examples({ "Claim a job": "untorn mv inbox/42.json working/42.json" }))
    .action(async (from: string, to: string, { overwrite }: { overwrite?: boolean }) => {
      [from, to].forEach(normalizePath);
      requireRoot(command);
      await withWriter(command, async (writer) => {
        await warnOfWindowsPath(command, writer, to);
        const options = await writeOptionsOf(command, writer, from);
        const toLease = await inheritedLease(command, writer, to);
        await printReceipt(command, await writer.move(from, to, { ...options, overwrite, toLease }));
      });
    });
  addTarget(addWriteOptions(command));
}
