import { availableParallelism } from "node:os";
import { configDefaults, defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";
import { WINDOWS_TESTS } from "./test/windows/tests.ts";

/** These take longest, so they start first and the rest fill in around them. */
const LONG = /simulation\/store|end-to-end\/scenario|leases\/counter|fleet\/(workers|inboxes)/;

/** These replace the clock, change the user, or count the process's descriptors, so each needs a process to itself. */
const ISOLATED = [
  "test/{simulation,store,platforms}/**/*.test.ts",
  "test/readers/sharing.test.ts",
  "packages/metrics/**/*.test.ts",
];

const include =
  process.platform === "win32"
    ? WINDOWS_TESTS.map((start) => `${start}*.test.ts`)
    : ["{packages,apps,scripts,test}/**/*.test.ts"];

class LongFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number => (LONG.test(moduleId) ? 0 : 1);
    return (await super.sort(files)).sort((one, other) => rank(one) - rank(other));
  }
}

export default defineConfig({
  test: {
    // Loading the product again for each file would take a fifth of the run.
    projects:
      process.platform === "win32"
        ? [{ extends: true, test: { include } }]
        : [
            { extends: true, test: { name: "isolated", include: ISOLATED } },
            { extends: true, test: { name: "shared", include, exclude: ISOLATED, isolate: false, unstubEnvs: true } },
          ],
    // These need the registry, a browser or much time, so each has its own command, such as `test:package`.
    exclude: [
      ...configDefaults.exclude,
      "test/package/**",
      "test/upgrade/**",
      "test/nfs/**",
      "test/redis/**",
      "test/s3/**",
      "test/languages/**",
      "test/browser/**",
      ...(process.platform === "win32" ? [] : ["test/windows/**"]),
    ],
    // Some tests wait for seconds, as for a lock to go stale, so two cores need three files to stay busy.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    sequence: { sequencer: LongFirst },
    // No test leaves the machine, and loading these would triple the start of every process that a test runs.
    env: { NODE_EXTRA_CA_CERTS: "" },
    // Tests wait on conditions; these only bound one that never comes.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000 } },
  },
});
