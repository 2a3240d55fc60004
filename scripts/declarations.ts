import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { checkout, SCOPE, sourceOfSpecifiers } from "./workspace.ts";

// tsc prints each import and re-export on one line, so patterns are enough to follow them.
const NAMED = /^(?:import|export)(?: type)? \{(.*)\} from "(.+)";\n/gm;
const INLINE = /\bimport\("([^"]+)"\)(?:\.(\w+))?/g;
const WHOLE = /^(?:import|export)(?: type)? (?:[^{\n]* from )?"(.+)";\n/gm;
const REEXPORT = /^(export(?: type)?) \{(.*)\} (from ".+";\n)/gm;
const SPECIFIER = /(^(?:import|export)\b[^"\n]*\bfrom |^import |\bimport\()"([^"]+)"/gm;

const EVERY_NAME = "*";

/** The parts of `{ a, type b as c }`: how each is written, its name where it comes from, and its name here. */
function bindings(list: string): { written: string; there: string; here: string }[] {
  return list
    .split(",")
    .map((part) => part.trim())
    .filter((written) => written !== "")
    .map((written) => {
      const [there = "", here = there] = written.replace(/^type /, "").split(" as ");
      return { written, there, here };
    });
}

/** A package's front door re-exports far more than the public types use, third-party types included. */
function keepReexports(text: string, wanted: ReadonlySet<string>): string {
  if (wanted.has(EVERY_NAME)) return text;
  return text.replace(REEXPORT, (_, verb: string, list: string, source: string) => {
    const kept = bindings(list).filter(({ here }) => wanted.has(here));
    return kept.length === 0 ? "" : `${verb} { ${kept.map(({ written }) => written).join(", ")} } ${source}`;
  });
}

function importsOf(text: string): { specifier: string; names: string[] }[] {
  return [
    ...Array.from(text.matchAll(NAMED), ([, list = "", specifier = ""]) => ({
      specifier,
      names: bindings(list).map(({ there }) => there),
    })),
    ...Array.from(text.matchAll(INLINE), ([, specifier = "", name = EVERY_NAME]) => ({ specifier, names: [name] })),
    ...Array.from(text.matchAll(WHOLE), ([, specifier = ""]) => ({ specifier, names: [EVERY_NAME] })),
  ];
}

/** Runs tsc, and gives a way to read the declarations of a source file. */
function emit(files: string[], sources: Map<string, string>, scratch: string): (source: string) => string {
  const paths = Object.fromEntries(Array.from(sources, ([specifier, file]) => [specifier, [file]]));
  const emitting = { noEmit: false, noCheck: true, declaration: true, emitDeclarationOnly: true };
  const compilerOptions = { ...emitting, rootDir: checkout, outDir: scratch, paths };
  const config = { extends: join(checkout, "tsconfig.base.json"), compilerOptions, files };
  writeFileSync(join(scratch, "tsconfig.json"), JSON.stringify(config));
  execFileSync(process.execPath, [join(checkout, "node_modules/typescript/bin/tsc"), "-p", scratch], {
    stdio: ["ignore", process.stderr, process.stderr],
  });
  return (source) => readFileSync(join(scratch, relative(checkout, source).replace(/\.ts$/, ".d.ts")), "utf8");
}

function specifierFor(from: string, declarationFile: string): string {
  const path = relative(dirname(from), declarationFile).replace(/\.d\.cts$/, ".cjs");
  return path.startsWith("../") ? path : `./${path}`;
}

/**
 * Writes the declarations that the entries reach, and no others. They are CommonJS declarations, because both
 * kinds of module may import those, so that a program that mixes the two sees one set of types.
 */
export function writeDeclarations(entries: Record<string, string>, outdir: string): void {
  const sources = sourceOfSpecifiers(checkout);
  const sourceOf = (specifier: string, from: string): string => {
    const source = specifier.startsWith(".") ? resolve(dirname(from), specifier) : sources.get(specifier);
    if (source !== undefined) return source;
    const problem = specifier.startsWith(SCOPE) ? "which no package exports" : "and may need only Node's";
    throw new Error(`The public types reach "${specifier}" through ${relative(checkout, from)}, ${problem}.`);
  };
  const shippedAs = (source: string): string =>
    join(outdir, "types", relative(checkout, source).replace(/^\w+\/([\w-]+)\/src\/(.+)\.ts$/, "$1/$2.d.cts"));

  // Inside the checkout, so that tsc finds @types/node from there.
  mkdirSync(join(checkout, ".cache"), { recursive: true });
  const scratch = mkdtempSync(join(checkout, ".cache", "declarations-"));
  try {
    const entryFiles = Object.values(entries).map((file) => join(checkout, file));
    const declarationsOf = emit(entryFiles, sources, scratch);

    const reached = new Map<string, Set<string>>();
    const reach = (source: string, names: string[]): void => {
      const known = reached.get(source);
      if (known && names.every((name) => known.has(name))) return;
      const wanted = new Set([...(known ?? []), ...names]);
      reached.set(source, wanted);
      for (const { specifier, names } of importsOf(keepReexports(declarationsOf(source), wanted))) {
        if (!specifier.startsWith("node:")) reach(sourceOf(specifier, source), names);
      }
    };
    for (const file of entryFiles) reach(file, [EVERY_NAME]);

    for (const [source, wanted] of reached) {
      const file = shippedAs(source);
      const text = keepReexports(declarationsOf(source), wanted).replace(SPECIFIER, (whole, lead, specifier) =>
        specifier.startsWith("node:")
          ? whole
          : `${lead}"${specifierFor(file, shippedAs(sourceOf(specifier, source)))}"`,
      );
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, text);
    }
    for (const [name, source] of Object.entries(entries)) {
      const target = specifierFor(join(outdir, name), shippedAs(join(checkout, source)));
      const named = `/// <reference types="node" />\nexport * from "${target}";\n`;
      const hasDefault = /^export default /m.test(declarationsOf(join(checkout, source)));
      // An ES module takes all of a CommonJS one for its default export.
      const ofDefault = (found: string): string =>
        hasDefault ? `import all from "${target}";\ndeclare const it: typeof ${found};\nexport default it;\n` : "";
      writeFileSync(join(outdir, `${name}.d.ts`), named + ofDefault("all"));
      writeFileSync(join(outdir, `${name}.d.mts`), named + ofDefault("all.default"));
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}
