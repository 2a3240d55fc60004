import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { networkInterfaces, tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { BRIDGES, Guest, ip } from "./guest.ts";

const DISK_BYTES = 2 * 1024 ** 3;
const DOCUMENTED = "noac,lookupcache=none";

/** The server's own view of what it exports. */
export const EXPORT = "/run/export";
/** This machine, as the guests reach it over the link that can be cut. */
export const TESTS_ADDRESS = "10.0.0.254";

export const versions = ["3", "4.2"] as const;
export type Version = (typeof versions)[number];

/** Where each client has the export. */
export function mountOf(version: Version, options: "documented" | "default" = "documented"): string {
  return `/run/nfs-${version}-${options}`;
}

export interface Hosts {
  readonly server: Guest;
  readonly a: Guest;
  readonly b: Guest;
  /** A folder of this machine that the guests can write. */
  readonly exchange: string;
  stop(): Promise<void>;
}

function mountTable(): string {
  const lines = versions.flatMap((version) => {
    // NFS 3 names an export by its path, and untorn needs none of its locks.
    const from = version === "3" ? `${EXPORT} vers=3,nolock` : `/ vers=${version}`;
    return [`${mountOf(version)} ${from},${DOCUMENTED}\n`, `${mountOf(version, "default")} ${from}\n`];
  });
  return lines.join("");
}

/** Boots Linux's NFS server on ext4, and two clients. */
export async function bootHosts(): Promise<Hosts> {
  if (Object.keys(networkInterfaces()).some((name) => name !== "lo")) {
    throw new Error("These tests need a network of their own. Start them with npm run test:nfs.");
  }
  ip("link set lo up");
  for (const [link, bridge] of BRIDGES.entries()) {
    // A bridge would otherwise change its address whenever a guest comes or goes.
    ip(`link add ${bridge} address 02:00:00:00:0${link}:fe up type bridge`);
    ip(`address add 10.0.${link}.254/24 dev ${bridge}`);
  }
  const exchange = mkdtempSync(join(tmpdir(), "untorn-nfs-"));
  const disk = join(exchange, "disk");
  mkdirSync("/tmp/untorn-0", { mode: 0o700, recursive: true });
  symlinkSync(process.execPath, join(exchange, "node"));
  writeFileSync(join(exchange, "mounts"), mountTable());
  const agent = fileURLToPath(new URL("agent.ts", import.meta.url));
  buildSync({ entryPoints: [agent], outfile: join(exchange, "agent.mjs"), format: "esm" });
  writeFileSync(disk, "");
  truncateSync(disk, DISK_BYTES);
  execFileSync("mkfs.ext4", ["-q", disk]);

  const server = new Guest("server", 1, exchange, [`ubd0=${disk}`]);
  const [a, b] = [new Guest("a", 2, exchange), new Guest("b", 3, exchange)];
  async function stop(): Promise<void> {
    for (const guest of [a, b, server]) await guest.powerOff();
    for (const bridge of BRIDGES) ip(`link delete ${bridge}`);
    rmSync(exchange, { recursive: true, force: true });
  }
  try {
    await server.boot();
    await Promise.all([a.boot(), b.boot()]);
  } catch (error) {
    await stop();
    throw error;
  }
  return { server, a, b, exchange, stop };
}
