import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    root: fileURLToPath(new URL("../..", import.meta.url)),
    include: ["test/package/*.test.ts"],
    fileParallelism: false,
    // An install takes as long as the registry does.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
