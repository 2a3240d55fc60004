import type { Command } from "commander";
import { examples } from "../help.ts";
import { formatTime, printList } from "../output.ts";
import { addTarget, withFiles } from "../target.ts";

export function define(command: Command): void {
  command
    .summary("list the versions of a file that can still be read")
    .description("List the versions of a file that can still be read, newest first.")
    .argument("<path>", "the file, relative to the root")
    .addHelpText(
      "after",
      examples({
        "Find an earlier version, and print it": ["untorn versions app.conf", "untorn cat app.conf --version 3"],
      }),
    )
    .action((path: string) =>
      withFiles(command, async (files) =>
        printList(command, await files.versions(path), {
          VERSION: ({ version }) => version,
          SIZE: ({ size }) => size,
          MODIFIED: ({ modifiedAt }) => formatTime(modifiedAt),
          ETAG: ({ etag }) => etag,
        }),
      ),
    );
  addTarget(command);
}
