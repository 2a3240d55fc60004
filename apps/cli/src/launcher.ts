#!/usr/bin/env node
// The package's `cli.js`. Compiling the code is most of a short command's time, so what V8 compiled is kept for the
// next run of the same command. Node does that by itself only from version 22.
import { tmpdir } from "node:os";
import { dirname, join, sep } from "node:path";
import { Script } from "node:vm";
import { readCode, writeCode } from "./code-cache.ts";
import { moduleSource } from "./module-source.ts";

/** From the build: the module with the command's code, and a digest of all of it. V8 itself compares only lengths. */
declare const MAIN_MODULE: string;
declare const BUILD_ID: string;

function runCached(main: string, folder: string, name: string): void {
  const code = readCode(folder, name);
  const modules = new Map<string, { exports: unknown }>();
  const compiledAnew = new Map<string, Script>();

  function load(file: string): unknown {
    const known = modules.get(file);
    if (known) return known.exports;
    const key = file.slice(__dirname.length);
    const cachedData = code.get(key);
    const script = new Script(moduleSource(file), { filename: file, cachedData });
    if (!cachedData || script.cachedDataRejected) compiledAnew.set(key, script);
    const module = { exports: {} };
    const parent = dirname(file);
    const requireFrom = (path: string): unknown => {
      // Nearly all name a file beside this one, and `join` is slow while it is not yet compiled.
      if (path.lastIndexOf("/") === 1 && path[0] === ".") return load(parent + sep + path.slice(2));
      return path.startsWith(".") ? load(join(parent, path)) : require(path);
    };
    modules.set(file, module);
    try {
      script.runInThisContext()(module.exports, requireFrom, module, file, parent);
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
