import { onTestFinished } from "vitest";
import { startFleet } from "../fleet/fleet.ts";
import { startProxy } from "../support/redis-proxy.ts";

export const LARGE_BYTES = 30_000_000;

/** A fleet, and a way to make links to its Redis of 1.2 MB/s each way. */
export async function fleetWithSlowLinks() {
  const fleet = await startFleet();
  async function slowLink(): Promise<string> {
    const proxy = await startProxy(fleet.redis.port, 1_200_000);
    onTestFinished(() => proxy.close());
    return proxy.url;
  }
  return { ...fleet, slowLink };
}
