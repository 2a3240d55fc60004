// Logs through pino as fast as it can, for a time. It yields now and then, as a server would between requests.
import { setImmediate } from "node:timers/promises";
import pino from "pino";
import { answerRequests } from "../../support/requests.ts";

/** For pino's own destination. Unless it is `sync`, it gathers the lines that come while a write is under way. */
const PEERS = { eachSynced: { sync: true, fsync: true }, synced: { fsync: true }, unsynced: {} };
export type Destination = "untorn" | keyof typeof PEERS;
const LINES_A_TURN = 100;
/** A transport's buffer has no bound, so a run waits for it each time that it has logged this many. */
const LINES_A_FLUSH = 20_000;

function streamOf(destination: Destination, root: string, transport: string) {
  if (destination !== "untorn") return pino.destination({ dest: `${root}/app.log`, ...PEERS[destination] });
  return pino.transport({
    target: transport,
    options: { root, path: "app.log", rotate: { maxBytes: 64 * 1024 * 1024 } },
  });
}

let opened: { stream: ReturnType<typeof streamOf>; logger: pino.Logger } | undefined;

const handlers = {
  async open({
    destination,
    root,
    transport,
  }: {
    destination: Destination;
    root: string;
    transport: string;
  }): Promise<void> {
    const stream = streamOf(destination, root, transport);
    await new Promise((resolve) => stream.once("ready", resolve));
    opened = { stream, logger: pino(stream) };
  },

  /** Gives the number of lines, once the last has been written. */
  async write(ms: number): Promise<number> {
    if (!opened) throw new Error("No log is open.");
    const { stream, logger } = opened;
    let lines = 0;
    for (const endAt = performance.now() + ms; performance.now() < endAt; ) {
      for (let count = 0; count < LINES_A_TURN; count++) logger.info({ n: lines++ }, "a request was served");
      await (lines % LINES_A_FLUSH === 0 ? new Promise((resolve) => logger.flush(resolve)) : setImmediate());
    }
    await new Promise((resolve) => logger.flush(resolve));
    await new Promise((resolve) => stream.once("close", resolve).end());
    return lines;
  },
};
export type LoggerRequests = typeof handlers;

answerRequests(handlers);
console.log("ready");
