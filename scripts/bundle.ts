import { build, type Plugin } from "esbuild";
import { loadPage } from "../apps/console/src/index.ts";
import { checkout, SCOPE, sourceOfSpecifiers } from "./workspace.ts";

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

export const productPlugins = (): Plugin[] => [finishedConsole, ownPackages()];

/** Joins our own packages into `outdir`, and leaves third-party ones to be installed. */
export async function bundle(entryPoints: Record<string, string>, outdir: string): Promise<void> {
  await build({
    absWorkingDir: checkout,
    entryPoints,
    outdir,
    bundle: true,
    platform: "node",
    target: "node20.19",
    format: "esm",
    // Shared chunks keep `import()` lazy, and give every entry the same `UntornError`.
    splitting: true,
    chunkNames: "chunks/[name]-[hash]",
    packages: "external",
    plugins: productPlugins(),
    logLevel: "silent",
  });
}
