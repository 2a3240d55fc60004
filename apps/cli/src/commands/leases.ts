import { type ByteRange, type FileLeases, pathOfLease } from "@untorn/protocol";
import type { Command } from "commander";
import { examples } from "../help.ts";
import { catchInterrupts } from "../interrupt.ts";
import { formatTime, printList } from "../output.ts";
import { given } from "../store-settings.ts";
import { addTarget, requireRoot, withFiles, withWriter } from "../target.ts";
import { timeoutSetting } from "../writing.ts";

function rowsOf({ path, holders, waiters }: FileLeases) {
  return [
    ...holders.map((grant) => ({ ...grant, path, state: "holds" as const })),
    ...waiters.map((waiter) => ({ ...waiter, path, state: "waits" as const })),
  ];
}

/** As `untorn lock --range` takes it. */
function formatRange(range: ByteRange | undefined): string {
  if (range === undefined) return "all";
  return `${range.start}-${range.end === Number.MAX_SAFE_INTEGER ? "" : range.end - 1}`;
}

export function define(command: Command): void {
  command
    .summary("list who holds and waits for leases, and break one")
    .description("List who holds and waits for leases, and break one.")
    .addHelpText(
      "after",
      examples({ "Find a stuck holder, and end its lease": ["untorn leases", "untorn leases break ID"] }),
    );

  const list = command.command("list", { isDefault: true });
  addTarget(list)
    .description("list holders, and then waiters in order of arrival (the default)")
    .argument("[path]", "only this file")
    .addHelpText("after", examples({ "See who holds one file": "untorn leases list state.json" }))
    .action((path: string | undefined) =>
      withFiles(list, async (files) =>
        printList(list, (await files.leases(path)).flatMap(rowsOf), {
          PATH: (row) => row.path,
          STATE: (row) => row.state,
          MODE: (row) => row.mode,
          BYTES: (row) => formatRange(row.range),
          TOKEN: (row) => (row.state === "holds" ? String(row.token) : "-"),
          TIME: (row) =>
            row.state === "holds" ? `until ${formatTime(row.expiresAt)}` : `since ${formatTime(row.since)}`,
          HOLDER: (row) => row.holder,
          ID: (row) => row.id,
        }),
      ),
    );

  const end = command.command("break").addOption(timeoutSetting());
  addTarget(end)
    .description("end leases, or waits for them; from then on their holders' writes are refused")
    .argument("<id...>", "as the list shows them")
    .addHelpText("after", examples({ "End one lease": "untorn leases break ID" }))
    .action(async (ids: string[], { timeout }: { timeout?: number }) => {
      ids.forEach(pathOfLease);
      requireRoot(end);
      await withWriter(end, async (writer) => {
        for (const id of ids) await writer.breakLease(id, given({ timeoutMs: timeout, signal: catchInterrupts() }));
      });
    });
}
