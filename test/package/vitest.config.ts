import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    root: fileURLToPath(new URL("../..", import.meta.url)),
    include: ["test/package/*.test.ts"],
    globalSetup: ["test/package/setup.ts"],
    // Much of the time goes in waiting for the registry.
    maxWorkers: 2,
    // An install takes as long as the registry does.
    testTimeout: 600_000,
    hookTimeout: 600_000,
  },
});
