import { once } from "node:events";
import type { Command } from "commander";
import type { Logger } from "pino";
import { catchInterrupts, interruptedBy } from "./interrupt.ts";
import { loggerOf, logSettings } from "./log.ts";
import { addSettings } from "./setting.ts";
import { storeSettings } from "./store-settings.ts";

/** The settings that every long-running command has. */
export function addServiceSettings(command: Command): Command {
  addSettings(command, "The root:", storeSettings());
  return addSettings(command, "Logs, on standard error:", logSettings());
}

/** Runs what `start` gives until a signal asks it to stop. To be asked, even while starting, is no failure. */
export async function runService(
  command: Command,
  start: (logger: Logger) => Promise<{ close(): Promise<void> }>,
): Promise<void> {
  const stop = catchInterrupts();
  const logger = await loggerOf(command);
  const service = await start(logger);
  if (!stop.aborted) await once(stop, "abort");
  logger.info({ signal: interruptedBy() }, "stopping");
  try {
    await service.close();
    logger.info("stopped");
  } catch (error) {
    logger.error({ err: error }, "could not stop in order; the next start recovers what was left");
    process.exitCode = 1;
  }
}
