import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";
import { programOf, SERVERS } from "./servers.ts";

const root = fileURLToPath(new URL("../..", import.meta.url));

function project(name: string, program: string, left: string[]) {
  return {
    test: {
      ...{ name, root, include: ["test/redis/*.test.ts"], exclude: left.map((file) => `test/redis/${file}.test.ts`) },
      // No test leaves the machine, and loading these would triple the start of every process that a test runs.
      env: { NODE_EXTRA_CA_CERTS: "", TEST_REDIS_SERVER: program },
      // Tests wait on conditions; these only bound one that never comes.
      testTimeout: 180_000,
      hookTimeout: 120_000,
      // Loading the sources again for each file would take longer than many of the tests.
      isolate: false,
    },
  };
}

export default defineConfig({
  test: {
    root,
    globalSetup: ["test/redis/servers.ts"],
    // Most of these tests wait for a timeout or a slow link, so many can share a core.
    maxWorkers: 8,
    projects: [
      project("default", "", []),
      // The slow link tests the client alone. The tests' clusters are set up with commands of version 7.
      ...SERVERS.map((server) =>
        project(server, programOf(server), ["slow-*", ...(server.endsWith("6.2") ? ["cluster"] : [])]),
      ),
    ],
  },
});
