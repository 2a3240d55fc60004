// Wine's server stands in for Windows' kernel. Wine 8's can die, and its programs then wait for it for ever.
import { spawn, spawnSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { text } from "node:stream/consumers";

/** Where Debian's package puts it. */
export const SERVER = "/usr/lib/wine/wineserver64";

export interface WineServer {
  /** What its programs must be started with. */
  env: NodeJS.ProcessEnv;
  /** Once it has ended, what it printed. */
  lastOutput?: string;
}

/** Wine detaches the programs that it starts, so only what they inherit tells that they are ours. */
function killHeirsOf(mark: string): void {
  for (const pid of readdirSync("/proc").map(Number).filter(Number.isInteger)) {
    try {
      // A program whose first thread has ended shows its variables only in the others.
      const thread = readdirSync(`/proc/${pid}/task`).at(-1);
      if (readFileSync(`/proc/${pid}/task/${thread}/environ`).includes(mark)) process.kill(pid, "SIGKILL");
    } catch {
      // It has ended, or is another user's.
    }
  }
}

/** Ends all that runs in the prefix. */
export function stopServer(env: NodeJS.ProcessEnv): void {
  spawnSync(SERVER, ["--kill"], { env, stdio: "ignore" });
}

/** When the server ends, so do its programs. */
export async function startServer(env: NodeJS.ProcessEnv): Promise<WineServer> {
  // One that an earlier run left would keep this one from starting.
  stopServer(env);
  const mark = randomUUID();
  const server: WineServer = { env: { ...env, RIG_SERVER: mark } };
  // Without the delay it would stop between two programs. It forks once it listens, and the fork keeps the pipe.
  const starter = spawn(SERVER, ["--persistent=30"], { env, stdio: ["ignore", "ignore", "pipe"] });
  void text(starter.stderr).then((output) => {
    server.lastOutput = output;
    killHeirsOf(mark);
  });
  await once(starter, "exit");
  return server;
}
