import { lstat, readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { open } from "@untorn/client";
import { checkHistory, type Violation } from "./check.ts";
import type { Operation } from "./history.ts";
import { present } from "./workload.ts";

/** With every process stopped, the files must be complete as they lie, and all that there is. */
export async function checkAtRest(
  root: string,
  folder: string,
  operations: readonly Operation[],
): Promise<Violation[]> {
  const violations: Violation[] = [];
  const notPlain = (detail: string) => violations.push({ promise: "plain", detail });
  const byPath = new Map(operations.map(({ path }) => [path, [] as Operation[]]));
  for (const operation of operations) byPath.get(operation.path)?.push(operation);

  // Read before the root is opened, which would recover what had been left incomplete.
  const lying = new Map<string, string>();
  for (const name of await readdir(join(root, folder), { recursive: true })) {
    const path = `${folder}/${name}`;
    const stat = await lstat(join(root, path));
    if (!stat.isFile()) continue;
    // Every write adds a line, so an empty file is no version of anything.
    if (!byPath.has(path) || stat.size === 0) notPlain(`${path} is litter`);
    else if (stat.nlink !== 1) notPlain(`${path} has ${stat.nlink} links`);
    lying.set(path, await readFile(join(root, path), "utf8"));
  }

  const files = await open(root);
  for (const [path, itsOwn] of byPath) {
    const final = (await present(files.read(path)))?.bytes.toString();
    if (final !== lying.get(path)) notPlain(`${path} on the disk differs from what a read gives`);
    violations.push(...checkHistory(itsOwn, final ?? ""));
  }
  await files.close();
  return violations;
}
