// Redis has no build for Windows, so the rig runs one on Linux for as long as a connection to it lasts.
import { once } from "node:events";
import { connect } from "node:net";
import type { Launcher } from "../../../support/redis-launchers.ts";

const cannotPause = (): Promise<void> => Promise.reject(new Error("The rig does not pause Redis."));

const launch: Launcher = async ({ args }) => {
  const rig = connect(Number(process.env.RIG_REDIS_PORT), "127.0.0.1").resume();
  const closed = once(rig, "close");
  rig.write(`${JSON.stringify(args)}\n`);
  return {
    ended: () => (rig.closed ? "The rig has ended it." : undefined),
    async kill() {
      rig.end();
      await closed;
    },
    pause: cannotPause,
    resume: cannotPause,
  };
};

export const findLauncher = async (): Promise<Launcher> => launch;
