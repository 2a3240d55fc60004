import type { SetAsideWrites } from "@untorn/queue";
import type { Command } from "commander";
import { examples } from "../help.ts";
import { formatTime, printList } from "../output.ts";
import { addFleet, closeAfter, fleetOf } from "../target.ts";

async function withSetAside(command: Command, work: (writes: SetAsideWrites) => Promise<void>): Promise<void> {
  const { redis, ...options } = fleetOf(command);
  const { openQueue } = await import("@untorn/queue");
  await closeAfter(await openQueue(redis, options), (queue) => work(queue.setAside));
}

const verbs = {
  retry: "queue writes again, behind what their files have now",
  drop: "delete writes for good",
} as const;

export function define(command: Command): void {
  command
    .summary("list, retry or drop the writes that a fleet set aside")
    .description("A fleet sets a write aside when it keeps stopping its workers. Redis keeps it until you decide.")
    .addHelpText(
      "after",
      examples({ "Find one, and try it again": ["untorn set-aside", "untorn set-aside retry ID"] }),
    );

  const list = addFleet(command.command("list", { isDefault: true }));
  list
    .description("list them, oldest first (the default)")
    .addHelpText("after", examples({ "List them": "untorn set-aside list --redis redis://127.0.0.1:6379" }))
    .action(() =>
      withSetAside(list, async (writes) =>
        printList(list, await writes.list(), {
          ID: ({ id }) => id,
          TIME: ({ at }) => formatTime(at),
          WRITE: ({ op }) => op ?? "-",
          SIZE: ({ bytes }) => bytes,
          PATH: ({ path }) => path,
          REASON: ({ reason }) => reason,
        }),
      ),
    );

  for (const verb of ["retry", "drop"] as const) {
    const subcommand = addFleet(command.command(verb));
    subcommand
      .description(verbs[verb])
      .argument("<id...>", "as the list shows them")
      .addHelpText("after", examples({ "One write": `untorn set-aside ${verb} ID --redis redis://127.0.0.1:6379` }))
      .action((ids: string[]) =>
        withSetAside(subcommand, async (writes) => {
          for (const id of ids) await writes[verb](id);
        }),
      );
  }
}
