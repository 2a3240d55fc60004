import type fs from "node:fs";
import type { Files, open } from "@untorn/client";
import type { withLock } from "../../packages/lease/src/standalone/index.ts";
import type { Guest } from "./rig/guest.ts";
import type { GuestProcess } from "./rig/guest-process.ts";

/** What a function has in program.ts. It may keep more there for a later one. */
export interface Scope {
  readonly fs: typeof fs;
  readonly open: typeof open;
  readonly withLock: typeof withLock;
  root: string;
  files: Files;
  [kept: string]: unknown;
}

/** Drives program.ts on a guest. */
export class RemoteProgram {
  readonly process: GuestProcess;
  #calls = 0;

  constructor(guest: Guest, bundle: string) {
    this.process = guest.spawn(process.execPath, [bundle]);
  }

  /** `work` runs there, so it can use nothing but its arguments. Those and its result travel as JSON. */
  async run<Args extends unknown[], T>(work: (scope: Scope, ...args: Args) => T, ...args: Args): Promise<Awaited<T>> {
    const id = ++this.#calls;
    this.process.stdin.write(`${JSON.stringify({ id, source: String(work), args })}\n`);
    const [line] = await this.process.printed(new RegExp(`^\\{"id":${id}\\b.*\\n`, "m"));
    const { value, error } = JSON.parse(line);
    if (error) throw Object.assign(new Error(error.message), error);
    return value;
  }

  /** Closes the root that it had open before. */
  open(root: string, options: Parameters<typeof open>[1] = {}): Promise<void> {
    return this.run(
      async (scope, root, options) => {
        await scope.files?.close();
        Object.assign(scope, { root, files: await scope.open(root, options) });
      },
      root,
      options,
    );
  }

  append(path: string, text: string) {
    return this.run(({ files }, path, text) => files.append(path, text), path, text);
  }

  rewrite(path: string, text: string) {
    return this.run(({ files }, path, text) => files.rewrite(path, text), path, text);
  }

  read(path: string): Promise<string> {
    return this.run(async ({ files }, path) => (await files.read(path)).text(), path);
  }

  close(): Promise<void> {
    return this.run(({ files }) => files.close());
  }
}
