import { diskError, namesIn } from "@untorn/disk";
import type { EnvOverrides } from "../env.ts";
import { type StoreOptions, settingsOf } from "../options.ts";
import { Router } from "../ownership/router.ts";
import { openRoot } from "../store.ts";
import { type Finding, rescued } from "./findings.ts";
import { inspect } from "./inspect.ts";
import { mend } from "./mend.ts";

export interface Verdict {
  /** How many files have state in the root. */
  readonly files: number;
  /** What is wrong now, and so after any mending. */
  readonly findings: readonly Finding[];
  readonly mended: readonly string[];
}

async function verify(rootPath: string, mends: boolean, options: StoreOptions, given: EnvOverrides): Promise<Verdict> {
  const settings = settingsOf(options);
  const { root, env } = await openRoot(rootPath, settings, given);
  let found = await inspect(root, env);
  const mended = mends ? found.findings.filter(({ level }) => level === "damaged").map(({ path }) => path) : [];
  if (mends && found.findings.length > 0) {
    const router = new Router(root, settings, env);
    try {
      if (mended.length > 0) await mend(await router.writable(), env);
      await router.visit("");
    } finally {
      await router.close();
    }
    found = await inspect(root, env);
  }
  const kept = (await namesIn(root.disk, root.rescued)).map((name) => rescued(`${root.rescued}/${name}`));
  return { files: found.files, findings: [...found.findings, ...kept], mended };
}

/** Checks the state of a root, which may be in use. Without `mend` it changes nothing. */
export function verifyRoot(
  root: string,
  { mend = false, ...options }: StoreOptions & { mend?: boolean } = {},
  given: EnvOverrides = {},
): Promise<Verdict> {
  return verify(root, mend, options, given).catch((error: unknown) => {
    throw diskError(root, error);
  });
}
