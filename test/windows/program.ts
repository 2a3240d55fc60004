// A program with a root open. Windows has no signal that pauses a process, so this one stops its own event loop.
import { existsSync, writeSync } from "node:fs";
import { nodeDisk, windowsDisk } from "@untorn/disk";
import { openStore, type StoreEvent } from "@untorn/store";
import { createFiles } from "../../packages/client/src/create-files.ts";
import type { Files } from "../../packages/client/src/files.ts";
import { embeddedBacking } from "../../packages/client/src/transports/embedded/backing.ts";
import { acquire, type Lock } from "../../packages/lease/src/standalone/index.ts";
import { answerRequests } from "../support/requests.ts";

interface Pause {
  /** Before the first rename whose target matches this, or with `after`, once that has succeeded. */
  target: string;
  after?: boolean;
  /** It wakes when this file exists. */
  until: string;
}

const HOUR_MS = 3_600_000;
const events: StoreEvent[] = [];
let files: Files;
let lock: Lock;
let pause: Pause | undefined;

function pauseAt(target: string, isAfter: boolean): void {
  if (!pause || (pause.after ?? false) !== isAfter || !new RegExp(pause.target).test(target)) return;
  const { until } = pause;
  pause = undefined;
  writeSync(2, "paused\n");
  while (!existsSync(until)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
}

const raw = nodeDisk({ network: false, isRaw: true });
const disk = windowsDisk({
  ...raw,
  async rename(source, target) {
    pauseAt(target, false);
    await raw.rename(source, target);
    pauseAt(target, true);
  },
});

const handlers = {
  async open(root: string) {
    // No test lasts this long, so none can pass by waiting for a turn to go stale.
    const options = { staleMs: HOUR_MS, onEvent: (event: StoreEvent) => void events.push(event) };
    files = createFiles(await embeddedBacking(await openStore(root, options, { disk })));
  },
  call: ([method, ...args]: [keyof Files, ...unknown[]]) => Reflect.apply(files[method] as () => unknown, files, args),
  takeovers: () => events.filter(({ kind }) => kind === "takeover").length,
  /** From now on it never finds itself idle or another process silent, however slow the machine is. */
  stopClocks() {
    performance.now = () => 0;
    Object.assign(globalThis, { setInterval: (tick: () => void) => setTimeout(tick, HOUR_MS) });
  },
  pauseAtRename(at: Pause) {
    pause = at;
  },
  /** Until it is killed. It prints each receipt. */
  async work(name: string) {
    for (let number = 0; ; number++) {
      const line = `${name}-${number}\n`;
      await Promise.all([files.append("log", line), files.update("state/all", (now) => (now?.text() ?? "") + line)]);
      process.stderr.write(line);
    }
  },
  async lock(path: string) {
    lock = await acquire(path, { staleMs: 600_000, waitMs: 60_000 });
    return lock.token;
  },
  replace: (text: string) => lock.replace(text),
};

export type Handlers = typeof handlers;

answerRequests(handlers);
