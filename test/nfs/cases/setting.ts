import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { commandFolder } from "../../support/command-bundle.ts";
import { type BundledProgram, bundleProgram } from "../../support/program-bundle.ts";
import { RemoteProgram } from "../remote-program.ts";
import { bootHosts, EXPORT, type Hosts } from "../rig/hosts.ts";

export let hosts: Hosts;
export let bundle: BundledProgram;
export let command: string;
/** One program on each host, and a second on A. */
export let [a, otherOnA, b] = [] as RemoteProgram[];
let roots = 0;

beforeAll(async () => {
  bundle = await bundleProgram("test/nfs/program.ts");
  command = `${process.execPath} ${join(await commandFolder(), "cli.js")}`;
  hosts = await bootHosts();
  [a, otherOnA, b] = [hosts.a, hosts.a, hosts.b].map((guest) => new RemoteProgram(guest, bundle.file));
});

afterAll(async () => {
  await hosts?.stop();
  bundle?.remove();
});

/** The folder of the root that was opened last. */
export const rootName = (): string => `root-${roots}`;

/** Opens a new root in every program. Gives the server's path of it. */
export async function openNew(mount: string, options = {}): Promise<string> {
  roots++;
  const name = rootName();
  await Promise.all([a, otherOnA, b].map((program) => program.open(`${mount}/${name}`, options)));
  onTestFinished(async () => {
    a.process.resume();
    await Promise.all([a, otherOnA, b].map((program) => program.close()));
  });
  return `${EXPORT}/${name}`;
}

export const onServer = (script: string) => hosts.server.shell(script);

/** Stops A's first program as soon as it has these receipts, so that it is the owner and has the files open. */
export async function pauseAfterAppends(path: string, ...texts: string[]): Promise<void> {
  const mark = `paused in root ${roots}`;
  void a.run(
    async ({ files, fs }, path, texts, mark) => {
      for (const text of texts) await files.append(path, text);
      await files.read(path);
      fs.writeSync(2, mark);
      process.kill(process.pid, "SIGSTOP");
    },
    path,
    texts,
    mark,
  );
  await a.process.printed(new RegExp(mark));
}

/** Each program appends lines and counts them in another file, all at once. */
export async function expectNoLostWrites(programs: RemoteProgram[], rounds: number): Promise<void> {
  const work = programs.map((program, index) =>
    program.run(
      async ({ files }, index, rounds) => {
        for (let round = 0; round < rounds; round++) {
          await files.append("lines", `${index}.${round}\n`);
          await files.update("count", (now) => String(Number(now?.text() ?? 0) + 1));
        }
      },
      index,
      rounds,
    ),
  );
  await Promise.all(work);
  const lines = programs.flatMap((_, index) => Array.from({ length: rounds }, (_, round) => `${index}.${round}`));
  for (const program of programs) {
    expect((await program.read("lines")).trimEnd().split("\n").sort()).toEqual(lines.sort());
    expect(await program.read("count")).toBe(String(lines.length));
  }
}
