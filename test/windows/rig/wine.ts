import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { SERVER, startServer, stopServer, type WineServer } from "./wine-server.ts";

/** Where Debian's package puts it. */
const WINE = "/usr/lib/wine/wine64";
const NODE_VERSION = process.env.WINDOWS_NODE ?? "22";
/** Outside the checkout, since a prefix holds a link to the top of the filesystem, which tools would follow. */
const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), ".cache"), "untorn-windows");
const NODE = join(CACHE, `node-${NODE_VERSION}`, "node.exe");
const PREFIX = join(CACHE, "prefix");

const env = {
  ...process.env,
  ...{ WINEPREFIX: PREFIX, WINEDEBUG: "-all", LC_ALL: "C.UTF-8", NODE_EXTRA_CA_CERTS: "" },
  // Or it would offer to download Mono and Gecko.
  WINEDLLOVERRIDES: "mscoree=;mshtml=;winemenubuilder.exe=",
};

function run(file: string, ...args: string[]): void {
  execFileSync(file, args, { env: { ...env, DEBIAN_FRONTEND: "noninteractive" }, stdio: ["ignore", 2, 2] });
}

export function installFromDebian(...packages: string[]): void {
  const aptGet = (...args: string[]): void =>
    process.geteuid?.() === 0 ? run("apt-get", ...args) : run("sudo", "-E", "apt-get", ...args);
  aptGet("update", "-qq");
  aptGet("install", "-qqy", "--no-install-recommends", ...packages);
}

/** Gives the folder that holds it. */
export function installFromConda(name: string, ...spec: string[]): string {
  const folder = join(CACHE, name);
  if (existsSync(join(folder, ".installed"))) return folder;
  mkdirSync(CACHE, { recursive: true });
  const where = ["--prefix", folder, "--override-channels", "--channel", "conda-forge"];
  run("micromamba", "create", "--quiet", "--yes", ...where, ...spec);
  writeFileSync(join(folder, ".installed"), "");
  return folder;
}

/** Installs Wine and Windows' own Node if need be. Gives the function that ends all that runs in this prefix. */
export function startWine(): () => void {
  if (!existsSync(WINE)) installFromDebian("wine", "wine64");
  installFromConda(`node-${NODE_VERSION}`, "--platform", "win-64", "--no-deps", `nodejs=${NODE_VERSION}`);
  if (!existsSync(join(PREFIX, ".installed"))) {
    // Node does not start on Windows 7, which a new prefix claims to be.
    run(WINE, "winecfg", "-v", "win10");
    run(SERVER, "--wait");
    writeFileSync(join(PREFIX, ".installed"), "");
  }
  return () => stopServer(env);
}

let latestServer: Promise<WineServer | undefined> = Promise.resolve(undefined);

function livingServer(): Promise<WineServer> {
  const living = latestServer.then((server) => (server && server.lastOutput === undefined ? server : startServer(env)));
  latestServer = living;
  return living;
}

export function windowsPath(path: string): string {
  return `Z:${path.replaceAll("/", "\\")}`;
}

/**
 * Its output goes through the file `log`, since Node under Wine cannot write to a Linux pipe. If Wine's server died under
 * it, `crash` is what the server printed.
 */
export async function runNode(args: readonly string[], log: string, variables: NodeJS.ProcessEnv, timeout: number) {
  const server = await livingServer();
  const output = openSync(log, "w");
  const child = spawn(WINE, [NODE, ...args], {
    env: { ...server.env, ...variables },
    stdio: ["ignore", output, output],
    timeout,
  });
  closeSync(output);
  const [code] = await once(child, "exit");
  return { code: code as number | null, output: readFileSync(log, "utf8"), crash: server.lastOutput };
}
