import { yieldToEventLoop } from "@untorn/async";
import { diskError, namesIn } from "@untorn/disk";
import { LockfileTurns, type Turns } from "@untorn/fence";
import { type StoreOptions, settingsOf } from "../options.ts";
import { walk } from "../read/walk.ts";
import { hashOf, type Root } from "../root.ts";
import { openRoot } from "../store.ts";
import { Committer } from "../write/committer.ts";
import { type Finding, type Inspection, inspect } from "./inspect.ts";
import { mend } from "./mend.ts";

export interface Verdict {
  /** How many files have state in the root. */
  readonly files: number;
  /** What is wrong now, and so after any mending. */
  readonly findings: readonly Finding[];
  readonly mended: readonly string[];
}

const NAMELESS = "No file in the root has this state, so it is that of a removed one. Remove this folder.";

/** The state folders in which something is wrong, by hash. */
async function inspectAll(root: Root, turns: Turns): Promise<{ files: number; troubled: Map<string, Inspection> }> {
  const troubled = new Map<string, Inspection>();
  let files = 0;
  for (const group of await namesIn(root.disk, root.states)) {
    for (const hash of await namesIn(root.disk, `${root.states}/${group}`)) {
      await yieldToEventLoop();
      files++;
      const found = await inspect(root, turns, root.stateByHash(hash));
      if (found.problems.length > 0) troubled.set(hash, found);
    }
  }
  if ([...troubled.values()].some(({ path }) => path === undefined)) {
    for await (const path of walk(root)) {
      const found = troubled.get(hashOf(path));
      if (found) troubled.set(hashOf(path), { ...found, path });
    }
  }
  return { files, troubled };
}

async function verify(rootPath: string, mends: boolean, options: StoreOptions): Promise<Verdict> {
  const settings = settingsOf(options);
  const { root, files } = await openRoot(rootPath, settings.network, undefined);
  const turns = new LockfileTurns(files, settings.staleMs);
  let found = await inspectAll(root, turns);
  const mended: string[] = [];
  if (mends && found.troubled.size > 0) {
    const committer = new Committer(root, settings, turns);
    try {
      for (const { path, problems } of found.troubled.values()) {
        if (path === undefined) continue;
        if (problems.some(({ level }) => level === "damaged")) {
          // Where only keys are damaged this succeeds, and brings the file up to the journal that is about to go.
          await committer.visit(path, () => true).catch(() => {});
          await mend(await committer.writable(), path);
          mended.push(path);
        }
        await committer.visit(path, () => true);
      }
    } finally {
      await committer.close();
    }
    found = await inspectAll(root, turns);
  }

  const findings: Finding[] = [...found.troubled].flatMap(([hash, { path, problems }]) =>
    problems.map((problem) =>
      path === undefined ? { ...problem, path: root.stateByHash(hash), remedy: NAMELESS } : { ...problem, path },
    ),
  );
  for (const name of await namesIn(root.disk, root.rescued)) {
    const problem = "it holds bytes that were set aside in a recovery or a mend";
    findings.push({
      level: "notice",
      path: `${root.rescued}/${name}`,
      problem,
      remedy: "Take what you need from it, then remove it.",
    });
  }
  return { files: found.files, findings, mended };
}

/** Checks the state of every file in a root, which may be in use. Without `mend` it changes nothing. */
export function verifyRoot(
  root: string,
  { mend = false, ...options }: StoreOptions & { mend?: boolean } = {},
): Promise<Verdict> {
  return verify(root, mend, options).catch((error: unknown) => {
    throw diskError(root, error);
  });
}
