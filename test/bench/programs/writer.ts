// Keeps a number of writes in flight from the moment given on standard input, and prints how many were answered.
import { once } from "node:events";
import { contenders, type Place } from "./contenders.ts";

export interface Load extends Place {
  readonly contender: keyof typeof contenders;
  readonly text: string;
  readonly inFlight: number;
  readonly files: number;
  readonly index: number;
}

export interface Tally {
  /** With those of the warm-up, for checking the files. */
  readonly total: number;
  readonly measured: number;
  readonly longestMs: number;
}

const load: Load = JSON.parse(process.argv[2] ?? "");
const contender = await contenders[load.contender](load);
const paths = Array.from({ length: load.files }, (_, file) => String(file));
console.log("ready");
const { from, to } = JSON.parse(String(await once(process.stdin, "data")));
process.stdin.destroy();

const tally = { total: 0, measured: 0, longestMs: 0 };
let sent = Math.floor((load.index * load.files) / 4);
async function keepWriting(): Promise<void> {
  for (let now = Date.now(); now < to; ) {
    const sentAt = now;
    await contender.write(paths[sent++ % paths.length] ?? "", load.text);
    now = Date.now();
    tally.total++;
    if (now >= from && now < to) tally.measured++;
    if (sentAt >= from) tally.longestMs = Math.max(tally.longestMs, now - sentAt);
  }
}
await Promise.all(Array.from({ length: load.inFlight }, keepWriting));
await ("close" in contender ? contender.close?.() : undefined);
console.log(JSON.stringify(tally satisfies Tally));
