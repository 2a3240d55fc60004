import { setTimeout as delay } from "node:timers/promises";
import { Running, spawnServer, spawnWorker } from "../support/cli.ts";
import type { Random } from "../support/random.ts";
import type { TestRedis } from "../support/redis.ts";
import type { ManagedRedis } from "../support/redis-failover.ts";
import { until } from "../support/until.ts";
import type { Clock } from "./clock.ts";
import { type Operation, parseHistory } from "./history.ts";
import { Member, type Process } from "./member.ts";
import type { Options } from "./options.ts";
import type { Orders } from "./producer.ts";
import type { ScratchDisk } from "./scratch-disk.ts";
import type { Retry } from "./workload.ts";

const LOOK_EVERY_MS = 50;

export interface Site {
  readonly root: string;
  readonly redis: TestRedis | ManagedRedis;
  readonly clock: Clock;
  /** Absent where loop devices are not to be had. */
  readonly disk: ScratchDisk | undefined;
  readonly options: Options;
  readonly ports: readonly [fleetApi: number, loneApi: number];
  /** The bundled command. */
  readonly command: string;
  /** The bundled producer.ts. */
  readonly producerFile: string;
}

export interface Fleet {
  readonly services: readonly Member[];
  readonly producers: readonly Member[];
  /** Of the server that needs no Redis, once it has started. */
  loneUrl(): string;
}

export function historyOf(producer: Member): Operation[] {
  return producer.lives.flatMap((life, index) => parseHistory(`${producer.name}.${index}`, life.stdout));
}

/** Resolves once these producers have got `count` more receipts between them. */
export function untilReceipts(producers: readonly Member[], count: number): Promise<void> {
  // Only what is new is searched, since a process prints megabytes.
  const lives = () => producers.flatMap((producer) => producer.lives);
  const searched = new Map(lives().map((life) => [life, life.stdout.length]));
  let found = 0;
  return until(`the producers have ${count} more receipts`, async () => {
    await delay(LOOK_EVERY_MS);
    for (const life of lives()) {
      found += life.stdout.slice(searched.get(life)).split('"receipt"').length - 1;
      searched.set(life, life.stdout.length);
    }
    return found >= count;
  });
}

export function inDoubt(life: Process | undefined): Retry[] {
  return parseHistory("", life?.stdout ?? "").flatMap(({ path, call, result }) =>
    !result && call.kind === "write" && call.how.endsWith("keyed") ? [{ path, id: call.id }] : [],
  );
}

function numbered(name: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${name}-${index + 1}`);
}

/** Every way in at once, on the same files: workers, an API in front of them, one that commits, and `open`. */
export function fleetOf(site: Site, folder: string, random: Random): Fleet {
  const { root, command, ports, options } = site;
  const { env } = site.clock;
  const redis = site.redis.url;
  const urls = new Map<string, string>();

  const server = (name: string, terms: { port: number; redis?: string }): Member =>
    new Member("API server", name, true, async () => {
      const running = await spawnServer({ root, env, command, ...terms });
      urls.set(name, running.url);
      return running;
    });

  const producer = (name: string, way: Orders["way"], address: () => string | undefined): Member =>
    new Member("producer", name, way === "embedded", async ({ lives }) => {
      const orders: Orders = {
        way,
        folder,
        files: options.files,
        thinkMs: options.think,
        follows: true,
        address: address() ?? "",
        name: `${folder}.${name}.${lives.length}`,
        seed: random.below(2 ** 32),
        retries: inDoubt(lives.at(-1)),
      };
      const running = new Running(process.execPath, [site.producerFile, JSON.stringify(orders)], { env });
      await running.printed(/^connected$/m);
      return running;
    });

  return {
    services: [
      ...numbered("worker", options.workers).map(
        (name) => new Member("worker", name, true, () => spawnWorker({ root, redis, env, command })),
      ),
      server("fleet-api", { port: ports[0], redis }),
      server("lone-api", { port: ports[1] }),
    ],
    producers: [
      producer("queue", "queue", () => redis),
      producer("fleet-http", "http", () => urls.get("fleet-api")),
      producer("lone-http", "http", () => urls.get("lone-api")),
      ...numbered("embedded", options.embedded).map((name) => producer(name, "embedded", () => root)),
    ],
    loneUrl: () => urls.get("lone-api") ?? "",
  };
}
