// One producer. It goes as far as the last number on its standard input allows, and prints each receipt.
import { createInterface } from "node:readline";
import { connect, connectQueue, open } from "@untorn/client";
import { type Acknowledged, LINES_EACH, lineOf, logOf, REWRITE_EVERY, STATE, stateOf } from "./workload.ts";

const IN_FLIGHT = 256;

const [address = "", number, from] = process.argv.slice(2);
const producer = Number(number);
const isEmbedded = address.startsWith("/");
const writer = await (isEmbedded ? open : address.startsWith("redis") ? connectQueue : connect)(address);

const inFlight = new Set<Promise<void>>();

function send(op: "append" | "rewrite", path: string, text: string, line: number): void {
  // Embedded, a producer is its own worker and may be killed. Keys let the next one send the same writes again.
  const options = isEmbedded ? { key: `${producer}:${line}` } : {};
  const sending: Promise<void> = writer[op](path, text, options).then(({ version, offset, size }) => {
    inFlight.delete(sending);
    console.log(JSON.stringify({ producer, line, path, version, offset, size } satisfies Acknowledged));
  });
  inFlight.add(sending);
}

let line = Number(from);
for await (const allowed of createInterface({ input: process.stdin })) {
  for (; line < Math.min(Number(allowed), LINES_EACH); line++) {
    while (inFlight.size >= IN_FLIGHT) await Promise.race(inFlight);
    send("append", logOf(line), lineOf(producer, line), line);
    if (line % REWRITE_EVERY === 0) send("rewrite", STATE, stateOf(producer, line), line);
  }
}
await writer.close();
