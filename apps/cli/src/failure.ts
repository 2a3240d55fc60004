import { type ErrorCode, type Failure, messageOf, quote, UntornError } from "@untorn/protocol";
import { exitCodeOf } from "./exit-codes.ts";
import { endAsKilledBy, interruptedBy } from "./interrupt.ts";
import { jsonLine, OutputClosed, say } from "./output.ts";

export function usageError(message: string): UntornError {
  return new UntornError("INVALID_ARGUMENT", message);
}

/** The library names its own errors. These come from the command's own input, output and sockets. */
const codeOfSystemError: Record<string, ErrorCode> = {
  ENOENT: "NOT_FOUND",
  EACCES: "PERMISSION_DENIED",
  EPERM: "PERMISSION_DENIED",
  ENOSPC: "DISK_FULL",
  EDQUOT: "DISK_FULL",
};

function failureOf(error: unknown): Failure {
  if (error instanceof UntornError) return error.toJSON();
  const code = codeOfSystemError[String((error as NodeJS.ErrnoException | undefined)?.code)];
  if (code !== undefined) return { code, message: messageOf(error), mayApply: false };
  return { code: "INTERNAL", message: (error instanceof Error && error.stack) || String(error), mayApply: false };
}

/** A message may repeat an argument, and an argument may be a URL with a password in it. A pattern starts with [. */
function withoutPasswords(message: string): string {
  return message.replace(/(:\/\/)(?!\[)\S*@/g, "$1***@");
}

/** Where the library's remedy names its own option, this adds the flag. */
function forPeople({ code, message, path = "" }: Failure): string {
  const hint = message.replace(quote(path), "").includes('"encoding"') ? "\nHere the option is --encoding." : "";
  return (code === "INVALID_ARGUMENT" ? message : `${message} (${code})`) + hint;
}

/** Says what went wrong, on standard error, and gives the exit code. */
export function reportFailure(error: unknown, { json = false } = {}): number {
  if (error instanceof OutputClosed) return 0;
  const failure = failureOf(error);
  const signal = interruptedBy();
  // Whoever sent the signal knows why the command ended, but not that a write is still on its way.
  if (signal === undefined || failure.mayApply) {
    const shown = { ...failure, message: withoutPasswords(failure.message) };
    if (json) process.stderr.write(jsonLine({ error: shown }));
    else say(forPeople(shown));
  }
  return signal === undefined ? exitCodeOf(failure) : endAsKilledBy(signal);
}
