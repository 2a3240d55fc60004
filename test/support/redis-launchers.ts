import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { type RedisProgram, unpackDebianRedis } from "./redis-debian.ts";

const IMAGE = "redis:7.4-alpine";
const CACHE = fileURLToPath(new URL("../../.cache", import.meta.url));

export interface Launch {
  readonly args: readonly string[];
  readonly port: number;
  /** Holds the data and every file that `args` names. */
  readonly folder: string;
  /** Servers that talk to each other must do so at the addresses that the tests use. */
  readonly networked: boolean;
}

export interface RunningRedis {
  /** What the server printed, once it has ended; undefined while it runs. */
  ended(): string | undefined;
  kill(): Promise<void>;
  pause(): Promise<void>;
  resume(): Promise<void>;
}

export type Launcher = (launch: Launch) => Promise<RunningRedis>;

let chosen: Promise<Launcher> | undefined;

/** The first way to run a real Redis that works on this machine. */
export function findLauncher(): Promise<Launcher> {
  chosen ??= choose();
  return chosen;
}

async function choose(): Promise<Launcher> {
  const { TEST_REDIS_SERVER: command } = process.env;
  if (command) return processLauncher({ command, env: {} });
  if (await dockerAnswers()) return launchContainer;
  try {
    await promisify(execFile)("redis-server", ["--version"]);
    return processLauncher({ command: "redis-server", env: {} });
  } catch {
    // Not on PATH.
  }
  try {
    return processLauncher(await unpackDebianRedis(CACHE));
  } catch (cause) {
    throw new Error(
      "These tests need a real Redis. No Docker engine answers, redis-server is not on PATH, and Debian's packages " +
        "could not be unpacked. Start Docker, or install Redis 7 (apt install redis-server, brew install redis).",
      { cause },
    );
  }
}

/** Testcontainers is slow to load and to give up, so it is asked only where there is a sign of an engine. */
async function dockerAnswers(): Promise<boolean> {
  const signs = [
    "/var/run/docker.sock",
    join(process.env.XDG_RUNTIME_DIR ?? "/run", "docker.sock"),
    join(homedir(), ".docker/run/docker.sock"),
    join(homedir(), ".docker/desktop/docker.sock"),
    join(homedir(), ".testcontainers.properties"),
  ];
  if (!process.env.DOCKER_HOST && !signs.some((path) => existsSync(path))) return false;
  const { getContainerRuntimeClient } = await import("testcontainers");
  return getContainerRuntimeClient().then(
    // The tests share a folder and loopback ports with the server, which an engine on another host cannot do.
    (client) => ["localhost", "127.0.0.1"].includes(client.info.containerRuntime.host),
    () => false,
  );
}

async function launchContainer({ args, port, folder, networked }: Launch): Promise<RunningRedis> {
  const { GenericContainer, getContainerRuntimeClient, Wait } = await import("testcontainers");
  const plan = new GenericContainer(IMAGE)
    .withCommand(["redis-server", ...args, ...(networked ? [] : ["--bind", "0.0.0.0", "--protected-mode", "no"])])
    .withBindMounts([{ source: folder, target: folder }])
    .withUser(String(process.getuid?.() ?? 0))
    .withWaitStrategy(Wait.forLogMessage(/Ready to accept connections|\+monitor/));
  if (networked) plan.withNetworkMode("host");
  else plan.withExposedPorts({ container: port, host: port });
  const started = await plan.start();
  const container = (await getContainerRuntimeClient()).container.getById(started.getId());
  return {
    ended: () => undefined,
    kill: async () => void (await started.stop({ timeout: 0 })),
    pause: () => container.pause(),
    resume: () => container.unpause(),
  };
}

export function processLauncher({ command, env }: RedisProgram): Launcher {
  return async ({ args }) => {
    const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: ["ignore", "pipe", "pipe"] });
    const killNow = () => void child.kill("SIGKILL");
    let output = "";
    let ended = false;
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output = (output + chunk).slice(-4000);
      });
    }
    await once(child, "spawn");
    process.once("exit", killNow);
    const closed = once(child, "close").then(() => {
      ended = true;
      process.off("exit", killNow);
    });
    return {
      ended: () => (ended ? output : undefined),
      kill: async () => {
        killNow();
        await closed;
      },
      pause: async () => void child.kill("SIGSTOP"),
      resume: async () => void child.kill("SIGCONT"),
    };
  };
}
