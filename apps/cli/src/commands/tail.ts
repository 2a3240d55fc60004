import type { FollowAs, FollowEvent, FollowOptions } from "@untorn/protocol";
import { type Command, Option } from "commander";
import { outputClosed } from "../closed-output.ts";
import { examples } from "../help.ts";
import { catchInterrupts } from "../interrupt.ts";
import { jsonLine, print, say } from "../output.ts";
import { addTarget, withFiles } from "../target.ts";
import { addTextOptions, type TextFlags } from "../text-options.ts";
import { nonEmpty, wholeNumber } from "../values.ts";

const DEFAULT_LINES = 10;

interface TailFlags extends TextFlags {
  follow?: boolean;
  lines?: number;
  from?: string;
  consumer?: string;
  as?: FollowAs;
  json?: boolean;
}

function optionsOf({ follow = false, lines, from, consumer, as, encoding, invalid, json }: TailFlags): FollowOptions {
  const lastLines = lines ?? (consumer === undefined ? DEFAULT_LINES : undefined);
  return {
    ...{ encoding, invalid },
    from: from ?? (lastLines === undefined ? "start" : { lastLines }),
    as: as ?? (json || encoding || invalid ? "text" : "bytes"),
    live: follow,
    // A cursor's file may have been removed since, which is news and no error.
    mustExist: !follow && consumer === undefined && [undefined, "start", "end"].includes(from),
  };
}

async function show(path: string, event: FollowEvent, json: boolean | undefined): Promise<void> {
  if (json) {
    const encoded = "bytes" in event && { bytes: undefined, base64: event.bytes.toString("base64") };
    return print(jsonLine({ ...event, ...encoded }));
  }
  if (event.kind === "reset") {
    const missed = event.missed ? " Some of what it held before may be missing here." : "";
    return say(`${JSON.stringify(path)} was ${event.reason}.${missed}`);
  }
  return print("bytes" in event ? event.bytes : "text" in event ? event.text : `${event.lines.join("\n")}\n`);
}

export function define(command: Command): void {
  command
    .summary("print the end of a file, and follow it")
    .description(
      "Print the last lines of a file. With --follow, go on through appends, rewrites and rotations, and wait for a file that does not exist yet.",
    )
    .argument("<path>", "the file, relative to the root")
    .option("-f, --follow", "keep printing what is written")
    .option("-n, --lines <count>", `begin with this many lines; by default ${DEFAULT_LINES}`, wholeNumber)
    .addOption(new Option("--from <place>", "begin at start, end or a cursor").argParser(nonEmpty).conflicts("lines"))
    .option("--consumer <name>", "go on from where this consumer stopped, and acknowledge what is printed", nonEmpty)
    .addOption(
      new Option("--as <form>", "the file's own bytes (the default), or its text or whole lines in UTF-8").choices([
        "bytes",
        "text",
        "lines",
      ]),
    );
  addTextOptions(command)
    .addHelpText(
      "after",
      examples({
        "Follow a log": "untorn tail -f app.log",
        "Print the lines that are new since the last such call": "untorn tail app.log --consumer report --as lines",
        "Follow with a cursor for each event": "untorn tail -f app.log --from start --json",
      }),
    )
    .action((path: string, flags: TailFlags) =>
      withFiles(command, async (files) => {
        const closed = flags.follow ? [outputClosed()] : [];
        if (flags.consumer === undefined) {
          const follower = files.follow(path, { ...optionsOf(flags), signal: closed[0] });
          if (flags.follow && (await follower.started).startsWith("start")) say(`Waiting for ${JSON.stringify(path)}.`);
          for await (const event of follower) await show(path, event, flags.json);
          return;
        }
        // Stopping between an event and its acknowledgement would repeat that event next time.
        const interrupted = catchInterrupts();
        const signal = AbortSignal.any([interrupted, ...closed]);
        const consumer = files.consume(path, flags.consumer, { ...optionsOf(flags), signal });
        for await (const event of consumer) {
          await show(path, event, flags.json);
          await consumer.ack(event);
        }
        interrupted.throwIfAborted();
      }),
    );
  addTarget(command);
}
