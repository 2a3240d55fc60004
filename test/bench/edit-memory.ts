// Peak memory of `untorn edit` on a large file: node --import tsx test/bench/edit-memory.ts [GIGABYTES] [FOLDER]
// It needs GNU time and twice that much free disk, and fails if an edit takes 200 MB or gives the wrong size or count.
import assert from "node:assert/strict";
import { mkdtemp, open, rm, statfs } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Edit } from "@untorn/protocol";
import { runShell } from "../support/cli.ts";

const LIMIT_MB = 200;
const LINE = `${"2026-12-21T12:00:00Z café GET /orders/42 status=200 ".padEnd(98, "-")}\n`;
const RARE_LINE = LINE.replace("status=200", "status=503");
const LINES_PER_BLOCK = 10_000;
const block = Buffer.from(LINE.repeat(LINES_PER_BLOCK - 1) + RARE_LINE);

const blocks = Math.ceil((Number(process.argv[2] ?? 5) * 1e9) / block.length);
const lines = blocks * LINES_PER_BLOCK;
const folder = process.argv[3] ?? tmpdir();

/** In turn, on one file: what is done, the edit, and the bytes that it adds and matches that it finds. */
const steps: [name: string, edit: Edit, added: number, matches?: number][] = [
  ["overwrite 4 bytes", { op: "overwrite", offset: 0, text: "2027" }, 0],
  ["join all lines into one", { op: "joinLines", separator: ";", trailing: true }, 0],
  ["no line breaks: add a second line", { op: "insertLine", line: 2, text: "é" }, 3],
  ["one long line: replace, a match every 100 bytes", { op: "replace", find: ";", with: "\r\n" }, lines, lines],
  [
    "regex, a match every 10,000 lines",
    { op: "replace", find: "=(5\\d\\d)", with: "=$1!", regex: true },
    blocks,
    blocks,
  ],
  ["transcode to Windows-1252", { op: "transcode", to: "windows-1252" }, -lines - 1],
];

const COMMAND = `env time -f 'peak %M' untorn edit big.log --json --edits "$EDITS"`;

let size = blocks * block.length;
const { bavail, bsize } = await statfs(folder);
assert(bavail * bsize > 2.2 * size, `${folder} needs ${(2.2 * size) / 1e9} GB free.`);
const root = await mkdtemp(join(folder, "untorn-edit-memory-"));
try {
  const file = await open(join(root, "big.log"), "w");
  for (let count = 0; count < blocks; count++) await file.writeFile(block);
  await file.close();

  console.log(`${size / 1e9} GB, Node ${process.version}\n\n| Edit | Peak MB | Seconds |\n| --- | --: | --: |`);
  for (const [name, edit, added, matches = 0] of steps) {
    const startedAt = performance.now();
    const env = { UNTORN_ROOT: root, EDITS: JSON.stringify([edit]) };
    const { code, stdout, stderr } = await runShell(COMMAND, { env });
    assert.equal(code, 0, stderr);
    const peakMb = Math.round((Number(/^peak (\d+)/m.exec(stderr)?.[1]) * 1024) / 1e6);
    console.log(`| ${name} | ${peakMb} | ${Math.round((performance.now() - startedAt) / 1000)} |`);
    const receipt = JSON.parse(stdout);
    size += added;
    assert.deepEqual([receipt.size, receipt.matches ?? 0, receipt.changed], [size, matches, true]);
    if (!(peakMb < LIMIT_MB)) process.exitCode = 1;
  }
} finally {
  await rm(root, { recursive: true, force: true });
}
