import { readFileSync } from "node:fs";

type Limits = Record<"open files" | "file size", number | undefined>;

/** The size of the C runtime's table of descriptors. */
const WINDOWS_DESCRIPTORS = 8192;

let known: Limits | undefined;

function fromProc(): Limits {
  const table = readFileSync("/proc/self/limits", "latin1");
  const soft = (name: string): number | undefined => {
    const limit = new RegExp(`^Max ${name} +(\\d+)`, "m").exec(table)?.[1];
    return limit === undefined ? undefined : Number(limit);
  };
  return { "open files": soft("open files"), "file size": soft("file size") };
}

/** A diagnostic report takes milliseconds, and is the only other place where Node shows the limits. */
function fromReport(): Limits {
  const report = process.report as typeof process.report & { excludeNetwork: boolean };
  const { excludeNetwork } = report;
  // Or it would look up the name of every socket's peer.
  report.excludeNetwork = true;
  try {
    const { userLimits = {} } = report.getReport() as { userLimits?: Record<string, { soft: number | string }> };
    const soft = (name: string): number | undefined => {
      const limit = userLimits[name]?.soft;
      return typeof limit === "number" ? limit : undefined;
    };
    // It is in bytes, whatever its name says.
    return { "open files": soft("open_files"), "file size": soft("file_size_blocks") };
  } finally {
    report.excludeNetwork = excludeNetwork;
  }
}

function readLimits(): Limits {
  if (process.platform === "win32") return { "open files": WINDOWS_DESCRIPTORS, "file size": undefined };
  for (const read of [fromProc, fromReport]) {
    try {
      return read();
    } catch {}
  }
  return { "open files": undefined, "file size": undefined };
}

/** One of this process's soft limits. Undefined if there is none, or it cannot be known. */
export function processLimit(name: keyof Limits): number | undefined {
  known ??= readLimits();
  return known[name];
}
