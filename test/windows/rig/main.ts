// Runs the tests that are meant for Windows on Windows' own Node, under Wine. Arguments pick files by part of their path.
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join, relative, win32 } from "node:path";
import { createInterface } from "node:readline";
import { inParallel } from "@untorn/async";
import { checkout, commandEntry, filesUnder } from "../../../scripts/workspace.ts";
import { findLauncher } from "../../support/redis-launchers.ts";
import { WINDOWS_TESTS } from "../tests.ts";
import { bundleForWine } from "./bundle.ts";
import { runNode, startWine, windowsPath } from "./wine.ts";

const FILES_AT_ONCE = 3;
const FILE_TIMEOUT_MS = 300_000;

const picks = process.argv.slice(2);
const tests = WINDOWS_TESTS.flatMap((start) =>
  filesUnder(join(checkout, start.slice(0, start.lastIndexOf("/"))))
    .map((file) => relative(checkout, file))
    .filter((file) => file.startsWith(start) && file.endsWith(".test.ts")),
).filter((file) => picks.length === 0 || picks.some((pick) => file.includes(pick)));

const work = mkdtempSync(join(tmpdir(), "untorn-windows-"));

/** Runs a Redis with the arguments that a test sends, until that test hangs up. */
async function serveRedis(socket: Socket): Promise<void> {
  const ended = new Promise((resolve) => socket.on("end", resolve).on("error", resolve));
  const args: string[] = JSON.parse((await once(createInterface({ input: socket }), "line"))[0]);
  const dir = args.indexOf("--dir") + 1;
  const folder = join(work, win32.basename(String(args[dir])));
  mkdirSync(folder, { recursive: true });
  const port = Number(args[args.indexOf("--port") + 1]);
  const redis = await (await findLauncher())({ args: args.with(dir, folder), port, folder, clustered: false });
  await ended;
  await redis.kill();
  socket.end();
}

const stopWine = startWine();
const launcher = createServer({ allowHalfOpen: true }, serveRedis).listen(0, "127.0.0.1");
const totals = { pass: 0, skipped: 0, failedFiles: 0 };
try {
  await bundleForWine([...tests, "test/windows/program.ts", commandEntry.cli], work);
  writeFileSync(join(work, "cli.js"), `import("./${commandEntry.cli.replace(/\.ts$/, ".mjs")}");\n`);
  const variables = {
    RIG_BUNDLES: windowsPath(work),
    RIG_REDIS_PORT: String((launcher.address() as AddressInfo).port),
  };
  await inParallel(tests, FILES_AT_ONCE, async (test) => {
    const startedAt = performance.now();
    const file = join(work, test.replace(/\.ts$/, ".mjs"));
    const args = ["--test-reporter=spec", windowsPath(file)];
    const { code, output } = await runNode(args, `${file}.log`, variables, FILE_TIMEOUT_MS);
    const count = (name: string): number => Number(new RegExp(`^ℹ ${name} (\\d+)`, "m").exec(output)?.[1]);
    const hasPassed = code === 0 && count("pass") > 0;
    totals.pass += count("pass") || 0;
    totals.skipped += count("skipped") || 0;
    if (!hasPassed) totals.failedFiles++;
    const seconds = Math.round((performance.now() - startedAt) / 1000);
    console.log(hasPassed ? `ok ${test}: ${count("pass")} in ${seconds} s` : `FAILED ${test}\n${output}`);
  });
} finally {
  stopWine();
  launcher.close();
  rmSync(work, { recursive: true, force: true });
}
console.log(
  `${totals.pass} passed and ${totals.skipped} skipped; ${totals.failedFiles} of ${tests.length} files failed.`,
);
process.exit(totals.failedFiles === 0 && tests.length > 0 ? 0 : 1);
