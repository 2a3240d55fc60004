#!/usr/bin/env node
// The package's `cli.js`. Compiling the code is most of a short command's time, so what V8 compiled is kept for the
// next run of the same command. Node does that by itself only from version 22.
import { isAscii } from "node:buffer";
import { readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { Script } from "node:vm";
import { readCode, writeCode } from "./code-cache.ts";

/** From the build: the module with the command's code, and a digest of all of it. V8 itself compares only lengths. */
declare const MAIN_MODULE: string;
declare const BUILD_ID: string;

/** Decoding UTF-8 takes several times as long as copying ASCII. */
function textOf(file: string): string {
  const bytes = readFileSync(file);
  return bytes.toString(isAscii(bytes) ? "latin1" : "utf8");
}

function runCached(main: string, folder: string, name: string): void {
  const code = readCode(folder, name);
  const modules = new Map<string, { exports: unknown }>();
  const compiledAnew = new Map<string, Script>();

  function load(file: string): unknown {
    const known = modules.get(file);
    if (known) return known.exports;
    const key = file.slice(__dirname.length);
    const cachedData = code.get(key);
    const source = `(function (exports, require, module, __filename, __dirname) {${textOf(file)}\n})`;
    const script = new Script(source, { filename: file, cachedData });
    if (!cachedData || script.cachedDataRejected) compiledAnew.set(key, script);
    const module = { exports: {} };
    const requireFrom = (path: string): unknown =>
      path.startsWith(".") ? load(join(file, "..", path)) : require(path);
    modules.set(file, module);
    try {
      script.runInThisContext()(module.exports, requireFrom, module, file, dirname(file));
    } catch (error) {
      // As with `require`, a module that failed, perhaps for lack of descriptors, can be loaded again.
      modules.delete(file);
      throw error;
    }
    return module.exports;
  }

  // At the end, V8 has compiled the functions that ran as well. A command that failed may have run few of them.
  process.once("exit", (exitCode) => {
    if (exitCode !== 0 || compiledAnew.size === 0) return;
    for (const [key, script] of compiledAnew) code.set(key, script.createCachedData());
    writeCode(folder, name, code);
  });
  load(main);
}

const main = join(__dirname, MAIN_MODULE);
const [, , command = ""] = process.argv;
if (process.geteuid && /^[a-z][a-z-]*$/.test(command) && !process.env.NODE_DISABLE_COMPILE_CACHE) {
  const name = [command, BUILD_ID, process.version, process.arch].join("-");
  runCached(main, join(tmpdir(), `untorn-code-${process.geteuid()}`), name);
} else require(main);
