import { cp } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { killSpawned } from "../support/cli.ts";
import { type BundledProgram, bundleProgram } from "../support/program-bundle.ts";
import { Random } from "../support/random.ts";
import { startRedis, type TestRedis } from "../support/redis.ts";
import { processLauncher } from "../support/redis-launchers.ts";
import { keepEvidence } from "../torture/round.ts";
import { bootHosts, type Hosts, versions } from "./rig/hosts.ts";
import { runRound } from "./round.ts";

const seed = Number(process.env.SEED || Date.now() % 1_000_000);
const rounds = Number(process.env.ROUNDS || 1);

let hosts: Hosts;
let redis: TestRedis;
let producer: BundledProgram;

beforeAll(async () => {
  producer = await bundleProgram("test/torture/producer.ts");
  hosts = await bootHosts();
  // Every address here is of the tests' own network.
  const config = { bind: "0.0.0.0", "protected-mode": "no" };
  redis = await startRedis({ config, launcher: processLauncher({ command: "redis-server", env: {} }) });
});

afterAll(async () => {
  await killSpawned();
  await redis?.stop();
  await hosts?.stop();
  producer?.remove();
});

const runs = Array.from({ length: rounds }, (_, round) => versions.map((version) => ({ version, seed: seed + round })));

test.each(runs.flat())("two hosts on NFS $version keep every promise under faults, seed $seed", async (run) => {
  await redis.wipe();
  const site = { hosts, redis, version: run.version, producerFile: producer.file };
  const name = `torture-${run.version}-${run.seed}`;
  const round = await runRound(site, name, new Random(run.seed));
  const { faults, operations, bank, violations } = round;
  const count = (kind: string) => operations.filter(({ result }) => result?.kind === kind).length;
  const checked = `${count("receipt")} receipts, ${count("seen")} reads and ${bank.committed} transactions`;
  console.log(`${faults.length} faults; ${operations.length} calls checked, with ${checked}.`);
  const evidence = join(tmpdir(), `untorn-nfs-${name}`);
  if (violations.length > 0) {
    await keepEvidence(round, evidence);
    await cp(join(hosts.exchange, name), join(evidence, "root"), { recursive: true });
  }
  expect(violations.slice(0, 5), `The history, logs and root are in ${evidence}`).toEqual([]);
});
