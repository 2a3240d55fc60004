import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { promisify } from "node:util";
import lockfile from "proper-lockfile";

const run = promisify(execFile);
const APT_TIMEOUT_MS = 100_000;

export interface RedisProgram {
  readonly command: string;
  readonly env: Readonly<Record<string, string>>;
}

/** Debian's own Redis, unpacked under `cache` once. Needs no root, and changes nothing outside `cache`. */
export async function unpackDebianRedis(cache: string): Promise<RedisProgram> {
  const unpacked = join(cache, `redis-${process.arch}`);
  if (!existsSync(unpacked)) {
    await mkdir(cache, { recursive: true });
    // Test files start together. The lock saves them a download each; the rename is what keeps half a folder unseen.
    const unlock = await lockfile.lock(unpacked, {
      realpath: false,
      retries: { retries: 1000, minTimeout: 200, maxTimeout: 200 },
      onCompromised: () => {},
    });
    try {
      if (!existsSync(unpacked)) await unpackInto(unpacked);
    } finally {
      await unlock().catch(() => {});
    }
  }
  return programIn(unpacked);
}

async function unpackInto(unpacked: string): Promise<void> {
  const scratch = await mkdtemp(`${unpacked}-`);
  try {
    const files = join(scratch, "files");
    for (const archive of await download(scratch)) await run("dpkg-deb", ["--extract", archive, files]);
    const { command, env } = await programIn(files);
    await run(command, ["--version"], { env: { ...process.env, ...env } });
    await rename(files, unpacked).catch((error: unknown) => {
      if (!existsSync(unpacked)) throw error;
    });
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Fetches Redis, and the libraries that this system lacks. apt gets lists of its own: the system's may be empty. */
async function download(scratch: string): Promise<string[]> {
  await mkdir(join(scratch, "lists/partial"), { recursive: true });
  await mkdir(join(scratch, "archives/partial"), { recursive: true });
  // Read after the system's settings, so that it can switch off hooks that would clean or update system folders.
  const settings = join(scratch, "apt.conf");
  await writeFile(
    settings,
    `Dir::State::Lists "${scratch}/lists"; Dir::Cache "${scratch}"; Dir::Cache::Archives "${scratch}/archives";
     Debug::NoLocking "true"; Acquire::Languages "none";
     #clear APT::Update::Pre-Invoke;
     #clear APT::Update::Post-Invoke;
     #clear APT::Update::Post-Invoke-Success;\n`,
  );
  const apt = (...args: string[]) =>
    run("apt-get", ["-c", settings, "-q", ...args], { cwd: join(scratch, "archives"), timeout: APT_TIMEOUT_MS });

  // One unreachable source fails the update though the others arrived; the next step says if that matters.
  await apt("update").catch(() => {});
  const plan = await apt("install", "--simulate", "--no-install-recommends", "redis-tools");
  const missing = [...plan.stdout.matchAll(/^Inst (lib\S+) \(/gm)].map((match) => String(match[1]));
  await apt("download", "redis-tools", ...missing);

  const names = await readdir(join(scratch, "archives"));
  return names.filter((name) => name.endsWith(".deb")).map((name) => join(scratch, "archives", name));
}

async function programIn(files: string): Promise<RedisProgram> {
  // Debian ships one binary, in redis-tools, which acts as the server when it is called by that name.
  const command = join(files, "usr/bin/redis-server");
  if (!existsSync(command)) await rename(join(files, "usr/bin/redis-check-rdb"), command);
  const libraries: string[] = [];
  for (const parent of [join(files, "usr/lib"), join(files, "lib")]) {
    const names = await readdir(parent).catch(() => []);
    libraries.push(parent, ...names.map((name) => join(parent, name)));
  }
  return { command, env: { LD_LIBRARY_PATH: libraries.join(":") } };
}
