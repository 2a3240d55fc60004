import { once } from "node:events";
import { createServer } from "node:net";

/** Below the ports that the kernel hands out by itself. */
const [FIRST, LAST] = [21_000, 22_000];

/**
 * Two ports for a run's servers. If the kernel chose them, another run could be given one while its server is down, and
 * get this run's writes. The port before them is held until the process ends, which tells other runs to look further.
 */
export async function reservePorts(): Promise<[number, number]> {
  for (let port = FIRST; port < LAST; port += 3) {
    const holder = createServer().listen(port, "127.0.0.1").unref();
    if (await once(holder, "listening").catch(() => false)) return [port + 1, port + 2];
  }
  throw new Error(`No loopback port from ${FIRST} to ${LAST} is free.`);
}
