import { configDefaults, defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["{packages,apps,scripts,test}/**/*.test.ts"],
    // These need the registry or a browser, so they have their own commands: `test:package` and `test:browser`.
    exclude: [...configDefaults.exclude, "test/package/**", "test/browser/**"],
    // Tests wait on conditions; these only bound one that never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
