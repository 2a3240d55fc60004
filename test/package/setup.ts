import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { TestProject } from "vitest/node";
import { freshClone, sh } from "./shell.ts";
import { installTools } from "./tools.ts";

declare module "vitest" {
  export interface ProvidedContext {
    /** Outside the checkout: `clone`, its `untorn.tgz`, and `app`, which has that installed. */
    packed: string;
  }
}

async function packAndInstall(folder: string): Promise<void> {
  const commit = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit -qm all";
  const pack = "npm pack; mv untorn-*.tgz ../untorn.tgz";
  await sh(freshClone(join(folder, "clone")), `git init -q; git add -A; ${commit}; ${pack}`);
  mkdirSync(join(folder, "app"));
  writeFileSync(join(folder, "app/package.json"), "{}");
  // With this flag, a dependency that does not support this Node fails the install.
  await sh(join(folder, "app"), "npm install --no-audit --no-fund --engine-strict ../untorn.tgz");
}

export default async function setup(project: TestProject): Promise<() => void> {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "untorn-packed-")));
  const remove = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  for (const result of await Promise.allSettled([packAndInstall(folder), installTools()])) {
    if (result.status === "fulfilled") continue;
    remove();
    throw result.reason;
  }
  project.provide("packed", folder);
  return remove;
}
