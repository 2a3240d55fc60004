#!/usr/bin/env node
import { run } from "./program.ts";

const exitCode = await run(process.argv.slice(2));
// Standard input may still be open, and must not keep a finished command alive.
process.stderr.write("", () => process.exit(exitCode));
