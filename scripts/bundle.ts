import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build, type Plugin, transform } from "esbuild";
import { loadPage } from "../apps/console/src/index.ts";
import { checkout, SCOPE, sourceOfSpecifiers } from "./workspace.ts";

export const standIn = (name: string): string => join(checkout, "scripts/stand-ins", name);

/** Libraries that the package has another module in the place of. Each stand-in says why. */
export const LIBRARY_STAND_INS = {
  "graceful-fs": standIn("graceful-fs.cjs"),
  "signal-exit": standIn("signal-exit.cjs"),
};

function ownPackages(): Plugin {
  const sources = sourceOfSpecifiers(checkout);
  return {
    name: "own-packages",
    setup(bundler) {
      bundler.onResolve({ filter: new RegExp(`^${SCOPE}`) }, ({ path }) => {
        const source = sources.get(path);
        return source === undefined ? { errors: [{ text: `No package exports ${path}.` }] } : { path: source };
      });
    },
  };
}

/** Puts the finished page in the place of the module that builds it, so that the package needs no build tools. */
const finishedConsole: Plugin = {
  name: "finished-console",
  setup(bundler) {
    bundler.onResolve({ filter: new RegExp(`^${SCOPE}console$`) }, () => ({ path: "console", namespace: "page" }));
    bundler.onLoad({ filter: /^/, namespace: "page" }, async () => ({
      contents: `export const loadPage = async () => (${JSON.stringify(await loadPage([ownPackages()]))});`,
    }));
  },
};

/** A module named `*.inlined.ts` makes a text with `source()`. The package has the text, and not what makes it. */
const inlinedSources: Plugin = {
  name: "inlined-sources",
  setup(bundler) {
    bundler.onLoad({ filter: /\.inlined\.ts$/ }, async ({ path }) => {
      const { source }: { source(alias: Record<string, string>): string } = await import(pathToFileURL(path).href);
      const alias = { ...Object.fromEntries(sourceOfSpecifiers(checkout)), ...LIBRARY_STAND_INS };
      const { code } = await transform(source(alias), { minify: true, legalComments: "none" });
      return { contents: `export const source = () => ${JSON.stringify(code)};` };
    });
  },
};

export const productPlugins = (): Plugin[] => [finishedConsole, inlinedSources, ownPackages()];

/** For the programs of tests: joins our own packages into `outdir`, and leaves third-party ones where they are. */
export async function bundle(entryPoints: Record<string, string>, outdir: string): Promise<void> {
  await build({
    absWorkingDir: checkout,
    entryPoints,
    outdir,
    bundle: true,
    platform: "node",
    target: "node20.19",
    format: "esm",
    splitting: true,
    chunkNames: "chunks/[name]-[hash]",
    packages: "external",
    plugins: productPlugins(),
    logLevel: "silent",
  });
}
