/**
 * The `untorn` command, which starts in main.ts. Its flags, output and exit codes are the promise;
 * these exports exist so that tests and docs can be held against them.
 */
export { exitCodes } from "./exit-codes.ts";
export { createProgram } from "./program.ts";
