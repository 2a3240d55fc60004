import { spawnSync } from "node:child_process";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { Running } from "../support/cli.ts";
import { type BundledProgram, bundleProgram } from "../support/program-bundle.ts";
import { askerOf } from "../support/requests.ts";
import type { Handlers, Opening } from "./program.ts";

export const isSuperuser = process.geteuid?.() === 0;
const UNSHARE = isSuperuser ? ["unshare"] : ["unshare", "--map-current-user", "--keep-caps"];

/** Runs the command that follows it with process ids of its own, as a container does. */
export const IN_CONTAINER = [...UNSHARE, "--pid", "--fork", "--kill-child"];

/** Runs the command that follows it after `script`, which gets `folder` as `$0`. Its mounts end with it, unseen by others. */
export function withMounts(script: string, folder: string): string[] {
  return [...UNSHARE, "--mount", "sh", "-c", `${script} && exec "$@"`, folder];
}

/** Whether this user may start a command in that way. */
export function mayRun([file = "", ...args]: readonly string[]): boolean {
  return spawnSync(file, [...args, "true"]).status === 0;
}

/** For one test file. Gives the function that starts a process with a root open, for as long as the test lasts. */
export function usePrograms() {
  let bundled: BundledProgram;
  beforeAll(async () => {
    bundled = await bundleProgram("test/store/program.ts", { asShipped: true });
  });
  afterAll(() => bundled.remove());

  return async (root: string, opening: Omit<Opening, "root"> = {}, wrapper: readonly string[] = []) => {
    const [file = "", ...args] = [...wrapper, process.execPath, bundled.file];
    const running = new Running(file, args);
    onTestFinished(async () => void (await running.kill()));
    const ask = askerOf<Handlers>(running);
    await ask("open", { root, ...opening });
    const eventsOf = async (kind: string) => (await ask("events")).filter((event) => event.kind === kind);
    return {
      running,
      ask,
      eventsOf,
      call: (...call: Parameters<Handlers["call"]>[0]) => ask("call", call),
      takeovers: async () => (await eventsOf("takeover")).length,
    };
  };
}
