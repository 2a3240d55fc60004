import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    root: fileURLToPath(new URL("../..", import.meta.url)),
    include: ["test/upgrade/*.test.ts"],
    globalSetup: ["test/upgrade/build-release.ts"],
    // No test leaves the machine, and loading these would triple the start of every process that a test runs.
    env: { NODE_EXTRA_CA_CERTS: "" },
    // Tests wait on conditions; these only bound one that never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
