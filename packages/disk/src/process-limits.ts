import { readFileSync } from "node:fs";

let table: string | undefined;

/** One of this process's soft limits, by its name in `/proc`. Undefined if there is none, or it cannot be known. */
export function processLimit(name: "open files" | "file size"): number | undefined {
  try {
    table ??= readFileSync("/proc/self/limits", "latin1");
  } catch {
    table = "";
  }
  const limit = new RegExp(`^Max ${name} +(\\d+)`, "m").exec(table)?.[1];
  return limit === undefined ? undefined : Number(limit);
}
