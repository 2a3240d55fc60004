import { join } from "node:path";
import { checkout } from "../../scripts/workspace.ts";
import type { Step } from "./machine/process-disk.ts";

const PACKAGES = join(checkout, "packages");

/** These pass a call on for several callers, each with its own reason. */
const GO_BETWEENS = /^(LiveFile|Staging|StagedFile|HeadWriter|Journal)\./;
const PLUMBING = /^(removeStaging|syncFolder|closing|unless|succeeds|together)$/;

function callers(): string[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  Error.prepareStackTrace = (_, frames) => frames;
  Error.stackTraceLimit = 20;
  const frames = new Error().stack as unknown as NodeJS.CallSite[];
  Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  return frames
    .filter((frame) => frame.getFileName()?.includes(PACKAGES) && frame.getFunctionName())
    .map((frame) => [frame.getTypeName(), frame.getFunctionName()].filter(Boolean).join(".").replace("Function.", ""))
    .filter((name) => !PLUMBING.test(name));
}

function kindOfPath(path: string): string {
  return path
    .replace("/srv/root/", "")
    .replace(/^.*\/files\/\w\w\/\w+/, "STATE")
    .replace(/\/files\/\w\w$/, "/files/GROUP")
    .replace(/staging-.*/, "STAGING")
    .replace(/spool\/\w+/, "spool/BODY");
}

/** Names a sync or a fence step by the call and by where the store makes it. Undefined for any other step. */
export function siteOf({ call, path }: Step): string | undefined {
  const isFence = (call === "setModified" || call === "removeFolder") && /\/staging-\w+$/.test(path);
  if (!isFence && !call.startsWith("sync")) return undefined;
  const names = callers();
  const chain = names.slice(0, names.findIndex((name) => !GO_BETWEENS.test(name)) + 1);
  // Stepping down shuts nobody else out.
  if (chain.includes("Staging.remove")) return undefined;
  // Some functions sync several folders, each for its own reason.
  const isOneOfSeveral = call === "syncFolder" && !chain.includes("LiveFile.sync");
  return `${call}${isOneOfSeveral ? ` ${kindOfPath(path)}` : ""} in ${chain.join(" < ")}`;
}
