// Runs the tests that are meant for Windows on Windows' own Node, under Wine, and checks Windows' filesystems through
// FUSE. Arguments pick checks by part of their names.
import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer, type Socket } from "node:net";
import { tmpdir } from "node:os";
import { join, relative, win32 } from "node:path";
import { createInterface } from "node:readline";
import { inParallel } from "@untorn/async";
import { checkout, commandEntry, filesUnder } from "../../../scripts/workspace.ts";
import { Running } from "../../support/cli.ts";
import { findLauncher } from "../../support/redis-launchers.ts";
import { WINDOWS_TESTS } from "../tests.ts";
import { bundleForWine } from "./bundle.ts";
import { installFuse, refusalOnExfat, spellingsOnNtfs } from "./fuse.ts";
import { installFromConda, runNode, startWine, windowsPath } from "./wine.ts";

const CHECKS_AT_ONCE = 3;
const FILE_TIMEOUT_MS = 300_000;

const picks = process.argv.slice(2);
const isPicked = (name: string): boolean => picks.length === 0 || picks.some((pick) => name.includes(pick));
const tests = WINDOWS_TESTS.flatMap((start) =>
  filesUnder(join(checkout, start.slice(0, start.lastIndexOf("/"))))
    .map((file) => relative(checkout, file))
    .filter((file) => file.startsWith(start) && file.endsWith(".test.ts")),
);

const work = mkdtempSync(join(tmpdir(), "untorn-windows-"));

/** Runs a Redis with the arguments that a test sends, until that test hangs up. */
async function serveRedis(socket: Socket): Promise<void> {
  const ended = new Promise((resolve) => socket.on("end", resolve).on("error", resolve));
  const args: string[] = JSON.parse((await once(createInterface({ input: socket }), "line"))[0]);
  const dir = args.indexOf("--dir") + 1;
  const folder = join(work, win32.basename(String(args[dir])));
  mkdirSync(folder, { recursive: true });
  const port = Number(args[args.indexOf("--port") + 1]);
  const redis = await (await findLauncher())({ args: args.with(dir, folder), port, folder, networked: false });
  await ended;
  await redis.kill();
  socket.end();
}

const totals = { pass: 0, skipped: 0 };

/** Gives what went wrong, if anything did. */
async function underWine(test: string, variables: NodeJS.ProcessEnv, isRerun = false): Promise<string | undefined> {
  const file = join(work, test.replace(/\.ts$/, ".mjs"));
  const args = ["--test-reporter=spec", windowsPath(file)];
  const { code, output, crash } = await runNode(args, `${file}.log`, variables, FILE_TIMEOUT_MS);
  if (code !== 0 && crash !== undefined) {
    const report = `${output}Wine's server died under ${test}. It printed: ${crash || "nothing"}`;
    // That is a fault of the stand-in, so the file has had no verdict, unless a test had failed before.
    if (isRerun || output.includes("✖")) return report;
    console.log(`${report}\nRunning the file once more.`);
    return underWine(test, variables, true);
  }
  if (code === null) return `${output}It was killed, or did not end within ${FILE_TIMEOUT_MS / 1000} s.`;
  const count = (name: string): number => Number(new RegExp(`^ℹ ${name} (\\d+)`, "m").exec(output)?.[1] ?? 0);
  totals.pass += count("pass");
  totals.skipped += count("skipped");
  return code === 0 && count("pass") > 0 ? undefined : output;
}

async function lintWorkflows(): Promise<string | undefined> {
  const { code, stdout, stderr } = await new Running(join(actionlint, "bin/actionlint"), [], { input: "" }).ended;
  return code === 0 ? undefined : stdout + stderr;
}

installFuse();
const actionlint = installFromConda("actionlint", "actionlint");
const stopWine = startWine();
const launcher = createServer({ allowHalfOpen: true }, serveRedis).listen(0, "127.0.0.1");
await once(launcher, "listening");
const variables = { RIG_BUNDLES: windowsPath(work), RIG_REDIS_PORT: String((launcher.address() as AddressInfo).port) };
const checks = Object.entries({
  ...Object.fromEntries(tests.map((test) => [test, () => underWine(test, variables)])),
  "spellings on ntfs-3g": spellingsOnNtfs,
  "the refusal on exFAT": refusalOnExfat,
  actionlint: lintWorkflows,
}).filter(([name]) => isPicked(name));

let failed = 0;
try {
  await bundleForWine([...tests.filter(isPicked), "test/windows/program.ts", commandEntry.cli], work);
  writeFileSync(join(work, "cli.js"), `import("./${commandEntry.cli.replace(/\.ts$/, ".mjs")}");\n`);
  await inParallel(checks, CHECKS_AT_ONCE, async ([name, check]) => {
    const startedAt = performance.now();
    const problem = await check().catch(String);
    if (problem !== undefined) failed++;
    const seconds = Math.round((performance.now() - startedAt) / 1000);
    console.log(problem === undefined ? `ok ${name}, in ${seconds} s` : `FAILED ${name}\n${problem}`);
  });
} finally {
  stopWine();
  launcher.close();
  rmSync(work, { recursive: true, force: true });
}
console.log(`Under Wine ${totals.pass} tests passed and ${totals.skipped} were skipped.`);
console.log(`${failed} of ${checks.length} checks failed.`);
process.exit(failed === 0 && checks.length > 0 ? 0 : 1);
