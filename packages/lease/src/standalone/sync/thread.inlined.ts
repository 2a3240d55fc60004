import { createRequire } from "node:module";
import { fileURLToPath } from "node:url";

/** The script of the lock's thread, with all that it imports. A user's bundle has no file that a thread could load. */
export function source(alias?: Record<string, string>): string {
  const { buildSync } = createRequire(import.meta.url)("esbuild") as typeof import("esbuild");
  const { outputFiles } = buildSync({
    entryPoints: [fileURLToPath(new URL("thread-main.ts", import.meta.url))],
    ...{ bundle: true, platform: "node", target: "node20.19", format: "cjs", write: false, alias },
    define: { "import.meta.url": "globalThis.importer" },
  });
  return outputFiles.map(({ text }) => text).join("");
}
