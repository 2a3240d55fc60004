import { messageOf } from "@untorn/protocol";
import { ReplyError } from "ioredis";

/** The server is no longer, or not yet, the master of the fleet's keys. Only a new connection can reach the right one. */
const WRONG_SERVER = new Set(["READONLY", "MASTERDOWN", "MOVED", "CLUSTERDOWN"]);
/** The server is the right one, and takes no writes for now. */
const NOT_NOW = new Set(["NOREPLICAS", "MISCONF", "LOADING", "BUSY", "ASK", "TRYAGAIN"]);

/** The error with which Redis itself refused a command, by its code, such as OOM. Undefined for any other. */
export function refusalOf(error: unknown): string | undefined {
  if (!(error instanceof ReplyError)) return undefined;
  const message = messageOf(error);
  // Before version 7, what a script's command was refused with follows a general ERR.
  return (
    /\bOOM\b/.exec(message)?.[0] ??
    /^ERR Error running script .*? -([A-Z]+) /s.exec(message)?.[1] ??
    message.split(" ")[0]
  );
}

export function isWrongServer(error: unknown): boolean {
  return WRONG_SERVER.has(refusalOf(error) ?? "");
}

/** True if the command changed nothing, and will be taken once Redis has recovered or failed over. */
export function isPassingRefusal(error: unknown): boolean {
  return isWrongServer(error) || NOT_NOW.has(refusalOf(error) ?? "");
}

/** Each version words this differently when the command is in a script. */
export function isForbidden(error: unknown): boolean {
  return refusalOf(error) !== undefined && /NOPERM|ACL failure|user executing the script/.test(messageOf(error));
}
