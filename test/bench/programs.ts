import { join } from "node:path";
import { bundle } from "../../scripts/bundle.ts";
import { checkout } from "../../scripts/workspace.ts";
import { Running } from "../support/cli.ts";

const FOLDER = join(checkout, ".cache", "bench-programs");
const PROGRAMS = ["writer", "job-worker", "static-server"] as const;

let bundled: Promise<void> | undefined;

/** Starts one of `programs/`, bundled as the package is, and waits until it says that it is ready. */
export async function startProgram(name: (typeof PROGRAMS)[number], settings: object): Promise<Running> {
  bundled ??= bundle(Object.fromEntries(PROGRAMS.map((each) => [each, `test/bench/programs/${each}.ts`])), FOLDER);
  await bundled;
  const running = new Running(process.execPath, [join(FOLDER, `${name}.js`), JSON.stringify(settings)], {
    cwd: checkout,
  });
  await running.printed(/^ready/);
  return running;
}
