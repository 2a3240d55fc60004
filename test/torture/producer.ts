// One client of a torture round, as a process. It works until its standard input ends.
import { setTimeout as delay } from "node:timers/promises";
import { connect, connectQueue, open } from "@untorn/client";
import { Random } from "../support/random.ts";
import { Teller } from "./bank.ts";
import { Logger } from "./log.ts";
import { Paths } from "./paths.ts";
import { type Retry, Workload } from "./workload.ts";

const LOOPS = 3;
const THINK_MS = 80;
const LAST_WRITE_MS = 60_000;

const ways = { embedded: open, http: connect, queue: connectQueue };

export interface Orders {
  readonly way: keyof typeof ways;
  readonly address: string;
  readonly name: string;
  readonly folder: string;
  readonly files: number;
  readonly seed: number;
  /** Keyed writes that a killed producer left in doubt. */
  readonly retries: readonly Retry[];
}

const orders: Orders = JSON.parse(process.argv[2] ?? "");
const random = new Random(orders.seed);
const writer = await ways[orders.way](orders.address);
const paths = new Paths(orders.folder, orders.files);
const workload = new Workload(writer, orders.name, paths, random.fork());
const teller = new Teller(writer, orders.name, `${orders.folder}-bank`, random.fork());
const logger = new Logger(writer, orders.name, `${orders.folder}-log`);
process.stderr.write("connected\n");

let working = true;
process.stdin.resume().on("end", () => {
  working = false;
});

async function loop(work: Workload | Teller | Logger): Promise<void> {
  while (working) {
    await work.step();
    await delay(random.below(THINK_MS));
  }
}

await Promise.all([
  ...orders.retries.map((retry) => workload.retry(retry)),
  ...Array.from({ length: LOOPS }, () => loop(workload)),
  loop(teller),
  loop(logger),
]);
// Every fault has been healed by now, so these must get through, on the connections that lived through it all.
await Promise.all(
  [...paths.hot, paths.pickCold(random), paths.newest()].map((path) =>
    workload.append(path, { timeoutMs: LAST_WRITE_MS }, "last"),
  ),
);
await writer.close();
