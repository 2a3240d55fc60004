import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{packages,apps,test}/**/*.test.ts"],
    // Tests wait on conditions; these only bound one that never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
