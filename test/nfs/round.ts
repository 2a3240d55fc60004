import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { open } from "@untorn/client";
import { Running } from "../support/cli.ts";
import { commandFolder } from "../support/command-bundle.ts";
import type { Random } from "../support/random.ts";
import type { TestRedis } from "../support/redis.ts";
import { until } from "../support/until.ts";
import { checkAtRest } from "../torture/at-rest.ts";
import { auditBank } from "../torture/bank.ts";
import type { Violation } from "../torture/check.ts";
import { inDoubt } from "../torture/fleet.ts";
import { type Operation, parseHistory, steadyMs } from "../torture/history.ts";
import { auditLog } from "../torture/log.ts";
import { Member, type Process } from "../torture/member.ts";
import type { Orders } from "../torture/producer.ts";
import type { Round } from "../torture/round.ts";
import { type Client, faults } from "./faults.ts";
import type { ClockOffset, Guest } from "./rig/guest.ts";
import { EXPORT, type Hosts, mountOf, TESTS_ADDRESS, type Version } from "./rig/hosts.ts";

const COLD_FILES = 12;
const FINISH_WITHIN_MS = 150_000;
const BETWEEN_FAULTS_MS = 500;

export interface Site {
  readonly hosts: Hosts;
  readonly redis: TestRedis;
  readonly version: Version;
  /** The bundled producer of the torture. */
  readonly producerFile: string;
}

const clocks = new WeakMap<Process, ClockOffset>();

/** By this machine's clock. Each call is widened to all the time that it may have taken. */
function historyOf(producer: Member): Operation[] {
  return producer.lives.flatMap((life, index) => {
    const { leastMs = 0, mostMs = 0 } = clocks.get(life) ?? {};
    const operations = parseHistory(`${producer.name}.${index}`, life.stdout);
    return operations.map((each) => ({ ...each, start: each.start + leastMs, end: each.end + mostMs }));
  });
}

/** A worker and an embedded producer on each host, and a producer on this machine that writes through Redis. */
async function membersOf({ hosts, redis, version, producerFile }: Site, name: string, random: Random) {
  const root = `${mountOf(version)}/${name}`;
  const command = join(await commandFolder(), "cli.js");
  const producer = (label: string, guest?: Guest): Member =>
    new Member("producer", label, guest !== undefined, async ({ lives }) => {
      const orders: Orders = {
        ...(guest ? { way: "embedded", address: root } : { way: "queue", address: redis.url }),
        ...{ folder: "files", files: COLD_FILES, name: `${label}.${lives.length}` },
        ...{ seed: random.below(2 ** 32), retries: inDoubt(lives.at(-1)) },
      };
      const args = [producerFile, JSON.stringify(orders)];
      const running = guest ? guest.spawn(process.execPath, args) : new Running(process.execPath, args);
      if (guest) clocks.set(running, guest.clock);
      await running.printed(/^connected$/m);
      return running;
    });
  const worker = (guest: Guest): Member =>
    new Member("worker", `worker-${guest.name}`, true, async () => {
      const flags = ["--json", "--root", root, "--redis", `redis://${TESTS_ADDRESS}:${redis.port}`];
      const running = guest.spawn(process.execPath, [command, "worker", ...flags]);
      await running.printed(/^\{"root".*\n/);
      return running;
    });
  const clients = [hosts.a, hosts.b].map(
    (guest): Client => ({ guest, worker: worker(guest), producer: producer(`embedded-${guest.name}`, guest) }),
  );
  return { clients, queue: producer("queue") };
}

/** The host whose process holds the root's turn, which names that process's boot. */
async function ownerOf({ hosts }: Site, name: string, clients: readonly Client[]): Promise<Client> {
  const machineOf = `{ cat /proc/sys/kernel/random/boot_id; readlink -n /proc/self/ns/pid; } | sha256sum | cut -c1-16`;
  const machines = await Promise.all(clients.map(async ({ guest }) => (await guest.shell(machineOf)).trim()));
  const turn = `${EXPORT}/${name}/.untorn/owner/turn`;
  const held = await hosts.server.shell(`until compgen -G '${turn}/hold-*'; do sleep 0.02; done`);
  const owner = clients.find((_, index) => held.includes(`-${machines[index]}.`));
  if (!owner) throw new Error(`Neither host holds ${held}`);
  return owner;
}

/** Starts a fleet on a new root, deals it every fault once, heals it and checks it. */
export async function runRound(site: Site, name: string, random: Random): Promise<Round> {
  const { clients, queue } = await membersOf(site, name, random.fork());
  const workers = clients.map(({ worker }) => worker);
  const producers = [...clients.map(({ producer }) => producer), queue];
  const members = [...workers, ...producers];
  await Promise.all(members.map((member) => member.start()));

  async function servedAfresh(member: Member): Promise<void> {
    const since = steadyMs();
    const isServed = ({ start, result }: Operation) => start > since && result?.kind === "receipt";
    await until(`${member.name} has a new receipt`, async () => delay(100, historyOf(member).some(isServed)));
  }

  const struck: Round["faults"][number][] = [];
  for (const fault of random.shuffled(faults)) {
    await Promise.all(producers.map(servedAfresh));
    await delay(random.below(BETWEEN_FAULTS_MS));
    const owner = await ownerOf(site, name, clients);
    const other = clients.find((client) => client !== owner) as Client;
    const start = steadyMs();
    await fault.run({ owner, random, othersGoOn: () => Promise.all([other.producer, queue].map(servedAfresh)) });
    struck.push({ name: `${fault.name}: ${owner.guest.name}`, start, end: steadyMs() });
  }

  const violations: Violation[] = [];
  const complain = (detail: string | undefined) => detail && violations.push({ promise: "live", detail });
  for (const group of [producers, workers]) {
    await Promise.all(group.map(async (member) => complain(await member.stop(FINISH_WITHIN_MS))));
  }
  for (const { name, crashes } of members) {
    for (const { stderr } of crashes) complain(`${name} ended by itself:\n${stderr.slice(-2000)}`);
  }
  // A stream may lose a version that the other host has removed, and then says so.
  const isLostStream = ({ call, result }: Operation) =>
    call.how === "stream" && result?.kind === "error" && result.code === "VERSION_GONE";
  const operations = producers.flatMap(historyOf).filter((operation) => !isLostStream(operation));
  for (const operation of operations) {
    if (operation.call.how.startsWith("last") && operation.result?.kind !== "receipt") {
      complain(`a write failed after every fault was healed\n    ${JSON.stringify(operation)}`);
    }
  }
  // What the server holds is the truth, whatever a client's cache says.
  await site.hosts.server.shell(`cp -a ${EXPORT}/${name} ${site.hosts.exchange}`);
  const copy = join(site.hosts.exchange, name);
  violations.push(...(await checkAtRest(copy, "files", operations)));
  const printed = producers.flatMap(({ lives }) => lives.map(({ stderr }) => stderr)).join("\n");
  const files = await open(copy);
  const bank = await auditBank(files, "files-bank", printed).finally(() => files.close());
  const log = auditLog(join(copy, "files-log"), printed);
  return {
    faults: struck,
    operations,
    members,
    bank,
    log,
    violations: [...violations, ...bank.violations, ...log.violations],
  };
}
