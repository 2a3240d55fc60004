import { build, type Plugin } from "esbuild";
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
    plugins: [ownPackages()],
    logLevel: "silent",
  });
}
