import { setTimeout as delay } from "node:timers/promises";
import { type RedisOptions, startRedis, type TestRedis } from "./redis.ts";
import { startProxy } from "./redis-proxy.ts";
import { until } from "./until.ts";

/** A master sends a replica its data at once, and not after the usual 5 s. */
export const REPLICATING: RedisOptions = { networked: true, config: { "repl-diskless-sync-delay": "0" } };

export function untilReplicating(replica: TestRedis): Promise<void> {
  return until("the replica has its master's data", async () =>
    String(await replica.call("INFO", "replication")).includes("master_link_status:up"),
  );
}

export async function startReplicaOf(master: TestRedis): Promise<TestRedis> {
  const replica = await startRedis(REPLICATING);
  await replica.call("REPLICAOF", "127.0.0.1", master.port);
  await untilReplicating(replica);
  return replica;
}

/** One address whose master can be replaced, as managed services have. Its other methods act on the current master. */
export interface ManagedRedis extends TestRedis {
  master(): TestRedis;
  /**
   * Promotes a new replica, which lacks the master's last `lagMs`, and resolves once the address leads to it. The old
   * master keeps its connections. `left` resolves when all its clients have closed them, and it has been stopped.
   */
  failOver(oldMaster: "demoted" | "silent", lagMs?: number): Promise<{ left: Promise<void> }>;
}

export async function startManagedRedis(): Promise<ManagedRedis> {
  let master = await startRedis(REPLICATING);
  const servers = [master];
  const proxy = await startProxy(master.port);
  return {
    url: proxy.url,
    port: proxy.port,
    ca: undefined,
    master: () => master,
    call: (...command) => master.call(...command),
    wipe: () => master.wipe(),
    kill: () => master.kill(),
    start: () => master.start(),
    restart: () => master.restart(),
    pause: () => master.pause(),
    resume: () => master.resume(),
    stop: async () => void (await Promise.all([proxy.close(), ...servers.map((server) => server.stop())])),

    async failOver(oldMaster, lagMs = 0) {
      const [old, replica] = [master, await startReplicaOf(master)];
      servers.push(replica);
      await replica.call("REPLICAOF", "NO", "ONE");
      await delay(lagMs);
      await (oldMaster === "silent" ? old.pause() : old.call("REPLICAOF", "127.0.0.1", replica.port));
      master = replica;
      proxy.leadTo(replica.port);
      const left = until("every client has left the old master", () => proxy.connectionsTo(old.port) === 0);
      return { left: left.then(() => old.stop()) };
    },
  };
}
