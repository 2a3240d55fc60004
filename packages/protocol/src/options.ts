import { fileError } from "./errors.ts";
import { problemWith, type Shape } from "./shape.ts";

/** Refuses the options of a call about one file. `call` is its name, for the message. */
export function checkOptions(path: string, call: string, options: unknown, shape: Shape): void {
  const problem = problemWith(options, shape);
  if (problem === undefined) return;
  throw fileError("INVALID_ARGUMENT", path, `the options of ${call} are not valid: ${problem}.`);
}
