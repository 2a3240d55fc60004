import { fileError, hasCode, quote } from "@untorn/protocol";
import type { Command } from "commander";
import { examples } from "../help.ts";
import { formatTime, printList } from "../output.ts";
import { addTarget, withFiles } from "../target.ts";
import { nonEmpty } from "../values.ts";

export function define(command: Command): void {
  command
    .summary("list or remove the named consumers of a file")
    .description(
      'List the consumers of a file, as made by "untorn tail --consumer", and how many bytes each is behind.',
    )
    .argument("<path>", "the file, relative to the root")
    .option("--remove <name>", "forget this consumer", nonEmpty)
    .addHelpText(
      "after",
      examples({
        "See who is behind": "untorn consumers app.log",
        "Let one begin anew": "untorn consumers app.log --remove report",
      }),
    )
    .action((path: string, { remove }: { remove?: string }) =>
      withFiles(command, async (files) => {
        if (remove === undefined) {
          return printList(command, await files.consumers.list(path), {
            NAME: ({ name }) => name,
            BEHIND: ({ behindBytes }) => String(behindBytes ?? "reset"),
            ACKNOWLEDGED: ({ acknowledgedAt }) => formatTime(acknowledgedAt),
            CURSOR: ({ cursor }) => cursor,
          });
        }
        const isKnown = await files.consumers.list(path).then(
          (consumers) => consumers.some(({ name }) => name === remove),
          // Removing a damaged record is how the list is mended.
          (error: unknown) => hasCode(error, "CORRUPT") || Promise.reject(error),
        );
        if (isKnown) return files.consumers.remove(path, remove);
        throw fileError("NOT_FOUND", path, `it has no consumer ${quote(remove)}. Leave out --remove to list them.`);
      }),
    );
  addTarget(command);
}
