#!/usr/bin/env node
import { run } from "./program.ts";

void run(process.argv.slice(2)).then((exitCode) => {
  // Standard input may still be open, and must not keep a finished command alive.
  process.stderr.write("", () => process.exit(exitCode));
});
