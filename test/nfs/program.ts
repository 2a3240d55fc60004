// A user's program on a guest. Each line of its input is a function to call, and it prints the result as a line.
import fs from "node:fs";
import { createInterface } from "node:readline";
import { open } from "@untorn/client";
import { withLock } from "../../packages/lease/src/standalone/index.ts";

const scope = { fs, open, withLock };

for await (const line of createInterface({ input: process.stdin })) {
  const { id, source, args } = JSON.parse(line);
  const answer = (result: object) => console.log(JSON.stringify({ id, ...result }));
  void (async () => new Function(`return ${source}`)()(scope, ...args))().then(
    (value) => answer({ value }),
    (error) => answer({ error: { code: error.code, message: error.message, mayApply: error.mayApply } }),
  );
}
