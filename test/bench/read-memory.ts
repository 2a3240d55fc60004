/**
 * The peak memory of each large-file command, at each size: `node --import tsx test/bench/read-memory.ts [MB...]`.
 * It needs GNU time, and twice the largest size free in the temporary folder.
 */
import { mkdtemp, open, rm, statfs } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { runShell } from "../support/cli.ts";

const MB = 1_000_000;
const RECORD_BYTES = 100;
const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [500, 5000];
const library = pathToFileURL(join(import.meta.dirname, "../../packages/client/src/index.ts"));

/** Quoted fields and text beyond ASCII, so that no command takes a shorter path than it would on real data. */
async function writeCsv(path: string, megabytes: number): Promise<void> {
  const record = (id: number): string => `${String(id).padStart(8, "0")},"Zoë, ""quoted""",${"x".repeat(71)}\n`;
  const block = Buffer.from(Array.from({ length: MB / RECORD_BYTES }, (_, id) => record(id)).join(""));
  const file = await open(path, "w");
  for (let count = 0; count < megabytes; count++) await file.writeFile(block);
  await file.close();
}

function commandsFor(megabytes: number): Record<string, string> {
  const lines = (megabytes * MB) / RECORD_BYTES;
  const loop = (call: string): string =>
    `node --import tsx --input-type=module -e 'import { open } from "${library}"; const files = await open(process.env.UNTORN_ROOT); for await (const _ of files.${call}); await files.close();'`;
  return {
    cat: "untorn cat big.csv",
    "cat --lines (the second half)": `untorn cat big.csv --lines ${lines / 2}-`,
    "cat --text": "untorn cat big.csv --text",
    "tail -n (half of the lines)": `untorn tail big.csv -n ${lines / 2}`,
    "tail --from start --as lines": "untorn tail big.csv --from start --as lines",
    hash: "untorn hash big.csv",
    "split --size 100M": "untorn split big.csv --size 100M",
    "split --csv --header --lines 1000000": "untorn split big.csv --csv --header --lines 1000000",
    readLines: loop('readLines("big.csv")'),
    "readChunks (1 MB)": loop(`readChunks("big.csv", { maxBytes: ${MB} })`),
  };
}

const { bavail, bsize } = await statfs(tmpdir());
if (!(bavail * bsize > 2.1 * MB * Math.max(...sizes))) throw new Error(`${tmpdir()} has no room for ${sizes} MB.`);
const root = await mkdtemp(join(tmpdir(), "untorn-read-memory-"));
const rows: Record<string, Record<string, string>> = {};
try {
  for (const megabytes of sizes) {
    await writeCsv(join(root, "big.csv"), megabytes);
    for (const [name, command] of Object.entries(commandsFor(megabytes))) {
      const { code, stderr } = await runShell(`env time -f '%M %e' ${command} > /dev/null`, {
        env: { UNTORN_ROOT: root },
      });
      if (code !== 0) throw new Error(`${name} failed: ${stderr}`);
      const [kibibytes, seconds] = stderr.trim().split(" ");
      rows[name] = {
        ...rows[name],
        [`${megabytes} MB`]: `${Math.round((Number(kibibytes) * 1024) / MB)} MB in ${seconds} s`,
      };
      await rm(join(root, "big.csv.parts"), { recursive: true, force: true });
    }
  }
} finally {
  await rm(root, { recursive: true, force: true });
}
console.table(rows);
