import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    root: fileURLToPath(new URL("../..", import.meta.url)),
    include: ["test/nfs/*.test.ts"],
    // Each file boots the same three addresses.
    fileParallelism: false,
    // Tests wait on conditions; these only bound one that never comes.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
