import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { basename, dirname, join } from "node:path";
import { type BuildOptions, build, type Plugin, transform } from "esbuild";
import { LIBRARY_STAND_INS, productPlugins, standIn } from "./bundle.ts";
import { noticesFor } from "./notices.ts";
import { checkout, readManifest } from "./workspace.ts";

const STAND_INS: Record<string, string> = { ...LIBRARY_STAND_INS, "node:timers/promises": standIn("timers.ts") };

/** BullMQ and ioredis try to load these, and do without them. A user's bundler would warn of each. */
const LEFT_OUT = /^(pg|redis|bullmq-otel|@valkey\/valkey-glide|supports-color|msgpackr-extract)$/;

/** Loaded by `require`, in the middle of a call that cannot wait for `import()`. */
const ICONV = "chunks/iconv";

const thirdParty: Plugin = {
  name: "third-party",
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, kind, importer }) => {
      if (path === "node:child_process" && /[\\/]commander[\\/]/.test(importer))
        return { path: standIn("child-process.cjs") };
      if (STAND_INS[path] !== undefined) return { path: STAND_INS[path] };
      if (LEFT_OUT.test(path)) return { path, namespace: "left-out" };
      if (!isBuiltin(path)) return undefined;
      const name = path.startsWith("node:") ? path : `node:${path}`;
      return kind === "require-call"
        ? { path: name, namespace: "built-in" }
        : { path: name, external: true, sideEffects: false };
    });
    bundler.onLoad({ filter: /^/, namespace: "built-in" }, ({ path }) => ({
      contents: `module.exports = process.getBuiltinModule("${path}");`,
    }));
    bundler.onLoad({ filter: /^/, namespace: "left-out" }, ({ path }) => ({
      contents: `module.exports = {}; throw new Error("untorn is built without ${path}.");`,
    }));
    bundler.onLoad({ filter: /[\\/]load-xattr\.ts$/ }, () => ({
      contents: `export const loadXattr = () => process.getBuiltinModule("node:module").createRequire(__filename)("@napi-rs/xattr");
        export const xattrImporter = () => (typeof __filename === "string" ? __filename : undefined);`,
    }));
    bundler.onLoad({ filter: /[\\/]load-iconv\.ts$/ }, () => ({
      // Under its own name, esbuild would put its stand-in for `require` here.
      contents: `export const loadIconv = () => REQUIRE("../${ICONV}.js").default;`,
    }));
  },
};

/** Leaves only the uses of `require` that a user's bundler can follow. An ES bundle has none to load Node's modules with. */
function withPlainRequires(code: string): string {
  return (
    code
      .replace(/\brequire\(("node:[\w/]+")\)/g, "process.getBuiltinModule($1)")
      // esbuild's own stand-in for `require`, of which the libraries only ask whether it is a function.
      .replace(/^var __require = .*?^\}\);$/ms, "var __require = () => {};")
  );
}

const COPY_EXPORTS = 'Object.defineProperty((module.exports = { ...module.exports }), "__esModule", { value: true });';

const EXPORT_LIST = /^export \{([^}]*)\};\n?(?![\s\S])/m;

/** Makes a chunk's one list of exports a plain object. esbuild would define a getter for each at every start. */
function withExportsAsObject(code: string): string {
  if (code.match(/^export /gm)?.length !== 1) return code;
  return code.replace(EXPORT_LIST, (_, names: string) => {
    const fields = names.replace(/([\w$]+) as ([\w$]+)/g, "$2: $1");
    return `Object.defineProperty((module.exports = {${fields}}), "__esModule", { value: true });\n`;
  });
}

/** esbuild splits only ES modules, so each file is then converted. Node finds an entry's names in esbuild's own form. */
async function asCommonJs(code: string, isEntry: boolean): Promise<string> {
  // A copy of the exports spares each call a getter. What `__esm` wraps gets its value later, and cannot be copied.
  const canCopy = !/\b__esm\(/.test(code);
  const source = canCopy && !isEntry ? withExportsAsObject(code) : code;
  const footer = canCopy && source === code ? COPY_EXPORTS : "";
  const converted = await transform(source, {
    ...{ format: "cjs", platform: "node", target: "node20.19" },
    // Jest has no `import()` without a flag.
    supported: { "dynamic-import": false },
    define: { REQUIRE: "require" },
    // The source may assign `module.exports`, which is right for what it becomes.
    logOverride: { "commonjs-variable-in-esm": "silent" },
    banner: '"use strict";',
    footer,
  });
  if (converted.warnings[0]) throw new Error(`A chunk cannot be CommonJS: ${converted.warnings[0].text}`);
  return withPlainRequires(converted.code);
}

export const packageOptions = (): BuildOptions => ({
  absWorkingDir: checkout,
  ...{ bundle: true, platform: "node", target: "node20.19", mainFields: ["module", "main"] },
  external: Object.keys(readManifest(checkout).dependencies ?? {}),
  inject: [standIn("globals.ts")],
  plugins: [...productPlugins(), thirdParty],
  legalComments: "none",
  logLevel: "silent",
});

/** Puts the launcher in the place of the command's entry, which moves beside it. */
async function writeLauncher(outdir: string, code: readonly string[]): Promise<void> {
  const [launcher, main] = [join(outdir, "cli.js"), "cli-main.js"];
  writeFileSync(join(outdir, main), readFileSync(launcher, "utf8").replace(/^#!.*/, ""));
  const id = createHash("sha256").update(code.join("\0")).digest("hex").slice(0, 16);
  await build({
    ...{ absWorkingDir: checkout, entryPoints: ["apps/cli/src/launcher.ts"], outfile: launcher, logLevel: "silent" },
    ...{ bundle: true, platform: "node", target: "node20.19", format: "cjs" },
    define: { MAIN_MODULE: JSON.stringify(main), BUILD_ID: JSON.stringify(id) },
  });
}

/**
 * Writes the code as it is shipped: CommonJS, which Jest and every bundler take as it is, with every library built in
 * but the root's `dependencies`. Gives the names that each entry exports.
 */
export async function writePackageCode(
  entries: Record<string, string>,
  outdir: string,
  overrides: Pick<BuildOptions, "inject"> = {},
): Promise<Map<string, string[]>> {
  const { outputFiles, metafile } = await build({
    ...packageOptions(),
    ...overrides,
    entryPoints: { ...entries, [ICONV]: "iconv-lite" },
    ...{ outdir, format: "esm", write: false, metafile: true },
    // Shared chunks keep `import()` lazy, and give every entry the same `UntornError`.
    splitting: true,
    chunkNames: "chunks/[name]-[hash]",
  });
  const ours = outputFiles.find(({ text }) => /\bimport\.meta\b(?!\.url\)\("msgpackr)/.test(text));
  if (ours) throw new Error(`${basename(ours.path)} uses import.meta, which CommonJS and users' bundles do not have.`);
  mkdirSync(join(outdir, "chunks"), { recursive: true });
  const isEntry = (path: string): boolean => basename(dirname(path)) !== "chunks";
  const files = await Promise.all(
    outputFiles.map(async ({ path, text }) => [path, await asCommonJs(text, isEntry(path))] as const),
  );
  for (const [path, text] of files) writeFileSync(path, text);
  if ("cli" in entries)
    await writeLauncher(
      outdir,
      files.map(([, text]) => text),
    );
  writeFileSync(join(outdir, "package.json"), '{ "type": "commonjs" }\n');
  writeFileSync(join(outdir, "NOTICES.txt"), noticesFor(Object.keys(metafile.inputs)));
  return new Map(Object.entries(metafile.outputs).map(([path, { exports }]) => [basename(path, ".js"), exports]));
}
