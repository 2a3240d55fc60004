import { configDefaults, defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{packages,apps,scripts,test}/**/*.test.ts"],
    // These install from the registry, so they have their own command: `npm run test:package`.
    exclude: [...configDefaults.exclude, "test/package/**"],
    // Tests wait on conditions; these only bound one that never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
