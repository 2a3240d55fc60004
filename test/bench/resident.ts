import { readFileSync } from "node:fs";

/**
 * A process's resident bytes, now and at their most. `process.resourceUsage().maxRSS` would not do for the peak: Linux
 * carries that over from the parent, so no program would ever seem smaller than the benchmark that started it.
 */
export function residentOf(pid: number): { now: number; peak: number } {
  const status = readFileSync(`/proc/${pid}/status`, "latin1");
  const bytesOf = (field: string): number => 1024 * Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)?.[1]);
  return { now: bytesOf("VmRSS"), peak: bytesOf("VmHWM") };
}
