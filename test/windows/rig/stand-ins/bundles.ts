// The rig has bundled every program before a test asks for it.
import { join } from "node:path";

const bundles = String(process.env.RIG_BUNDLES);

export const commandFolder = async (): Promise<string> => bundles;

export const bundleProgram = async (source: string) => ({
  file: join(bundles, source.replace(/\.ts$/, ".mjs")),
  remove() {},
});
