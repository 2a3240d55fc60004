import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync } from "node:fs";
import { createServer, type Socket } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { steadyMs } from "../../torture/history.ts";
import type { Order, Report } from "./agent.ts";
import { GuestProcess } from "./guest-process.ts";

const INIT = fileURLToPath(new URL("init.sh", import.meta.url));
const CLOCK_READINGS = 20;

/** The switches that the guests' eth0 and eth1 are plugged into. */
export const BRIDGES = ["data", "control"] as const;

export function ip(command: string): void {
  execFileSync("ip", command.split(" "));
}

/** The tests' steady clock less a guest's lies between these. */
export interface ClockOffset {
  readonly leastMs: number;
  readonly mostMs: number;
}

/** A host with a kernel and caches of its own: User-Mode Linux. */
export class Guest {
  readonly name: string;
  /** Of its latest boot. */
  clock: ClockOffset = { leastMs: -Infinity, mostMs: Infinity };
  readonly #number: number;
  readonly #exchange: string;
  readonly #hardware: readonly string[];
  readonly #waiting = new Map<number, (report: Report) => void>();
  #kernel: ChildProcess | undefined;
  #agent: Socket | undefined;
  #orders = 0;

  /** `number` ends its addresses. */
  constructor(name: string, number: number, exchange: string, hardware: readonly string[] = []) {
    this.name = name;
    this.#number = number;
    this.#exchange = exchange;
    this.#hardware = hardware;
  }

  async boot(): Promise<void> {
    const [name, number, exchange] = [this.name, this.#number, this.#exchange];
    const listener = createServer().listen(7000 + number, "10.0.1.254");
    const links = BRIDGES.map((bridge, link) => {
      ip(`tuntap add ${bridge}${number} mode tap`);
      ip(`link set ${bridge}${number} master ${bridge} up`);
      return `eth${link}=tuntap,${bridge}${number},02:00:00:00:0${link}:0${number}`;
    });
    const args = [
      ...["quiet", "mem=768M", "root=/dev/root", "rootfstype=hostfs", "ro", "con=null", "con0=null,fd:1"],
      ...[`uml_dir=${exchange}`, `init=${INIT}`, `name=${name}`, `number=${number}`, `exchange=${exchange}`],
      ...links,
      ...this.#hardware,
    ];
    const logFile = join(exchange, `${name}.console`);
    const log = openSync(logFile, "a");
    // Each system call in a guest is a switch between two of our processes, which is far quicker on one core.
    const kernel = spawn("taskset", ["-c", String(coreFor(number)), "linux.uml", ...args], {
      env: { PATH: process.env.PATH, HOME: exchange, TMPDIR: "/dev/shm" },
      stdio: ["ignore", log, log],
      detached: true,
    });
    closeSync(log);
    this.#kernel = kernel;
    const [agent] = await Promise.race([once(listener, "connection"), once(kernel, "exit").then(() => [])]);
    listener.close();
    if (!agent) throw new Error(`${name} did not boot:\n${readFileSync(logFile, "utf8")}`);
    this.#agent = agent.setNoDelay();
    createInterface({ input: agent })
      .on("error", () => {})
      .on("line", (line) => this.#hear(JSON.parse(line)));
    await this.#readClock();
  }

  /** At once, with all that its caches hold. `boot` starts it again. */
  async powerOff(): Promise<void> {
    const kernel = this.#kernel;
    if (!kernel?.pid) return;
    this.#kernel = undefined;
    if (kernel.exitCode === null && kernel.signalCode === null) {
      process.kill(-kernel.pid, "SIGKILL");
      await once(kernel, "exit");
    }
    this.#agent?.destroy();
    for (const id of this.#waiting.keys()) this.#hear({ id, signal: "SIGKILL" });
    for (const bridge of BRIDGES) ip(`link delete ${bridge}${this.#number}`);
  }

  /** Its packets to the other hosts and to Redis are dropped, with no word to either end. */
  cutLink(): void {
    ip(`link set data${this.#number} nomaster`);
  }

  mendLink(): void {
    ip(`link set data${this.#number} master data`);
  }

  spawn(file: string, args: readonly string[]): GuestProcess {
    const id = ++this.#orders;
    const output = join(this.#exchange, `${this.name}-${id}`);
    return new GuestProcess({ kind: "spawn", id, file, args, output }, this.#send, this.#reportOf(id));
  }

  /** Gives what a bash script prints, and rejects if it fails. */
  async shell(script: string): Promise<string> {
    const { code, stdout, stderr } = await this.spawn("bash", ["-e", "-c", script]).ended;
    if (code !== 0) throw new Error(`${script} failed on ${this.name}:\n${stderr}`);
    return stdout;
  }

  readonly #send = (order: Order): void => {
    if (this.#agent?.writable) this.#agent.write(`${JSON.stringify(order)}\n`);
  };

  #reportOf(id: number): Promise<Report> {
    return new Promise((resolve) => this.#waiting.set(id, resolve));
  }

  #hear(report: Report): void {
    this.#waiting.get(report.id)?.(report);
    this.#waiting.delete(report.id);
  }

  /** The guest reads its clock between our question and its answer. Both clocks count this machine's time. */
  async #readClock(): Promise<void> {
    let [leastMs, mostMs] = [-Infinity, Infinity];
    for (let reading = 0; reading < CLOCK_READINGS; reading++) {
      const [id, askedAt] = [++this.#orders, steadyMs()];
      this.#send({ kind: "clock", id });
      const theirs = Number((await this.#reportOf(id)).steadyMs);
      [leastMs, mostMs] = [Math.max(leastMs, askedAt - theirs), Math.min(mostMs, steadyMs() - theirs)];
    }
    this.clock = { leastMs, mostMs };
  }
}

/** One of the cores that this process may use. */
function coreFor(number: number): number {
  const allowed = /^Cpus_allowed_list:\s*(.*)$/m.exec(readFileSync("/proc/self/status", "latin1"))?.[1] ?? "0";
  const cores = allowed.split(",").flatMap((range) => {
    const [first = 0, last = first] = range.split("-").map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  return cores[number % cores.length] ?? 0;
}
