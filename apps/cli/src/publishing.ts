import type { Files } from "@untorn/client";
import type { Publication, PublishOptions, UntornError } from "@untorn/protocol";
import type { StoreOptions } from "@untorn/store";
import type { Logger } from "pino";
import { catchInterrupts, interruptedBy } from "./interrupt.ts";
import { Setting } from "./setting.ts";

interface Service {
  close(): Promise<void>;
}

export interface PublishingFlags {
  publish?: string;
  publishInPlace?: boolean;
}

export function publishingSettings(): Setting[] {
  return [
    new Setting("--publish <dir>", "keep a folder of plain copies current, as untorn publish --watch does"),
    new Setting("--publish-in-place", "send only the new bytes of a file that grew"),
  ];
}

/**
 * Publishes a root for as long as a server that already listens goes on serving it. A folder that cannot be used
 * closes the server again. A fault later on is logged, and the server carries on.
 */
export async function publishBeside(
  server: Service,
  { root, store }: { root: string; store: StoreOptions },
  { publish: folder, publishInPlace: inPlace }: PublishingFlags,
  logger: Logger,
): Promise<Service> {
  if (folder === undefined) return server;
  const { open } = await import("@untorn/client");
  const files = await open(root, store);
  // The server first, so that its last writes are published too.
  const both = { close: () => server.close().finally(() => files.close()) };
  const onProblem = (problem: UntornError): void => logger.warn({ code: problem.code }, problem.message);
  try {
    const publication = await startPublishing(files, folder, { watch: true, inPlace, onProblem });
    logger.info({ folder: publication.folder }, "publishing");
    publication.done.catch((error) => logger.error({ err: error }, "publishing has stopped"));
  } catch (error) {
    if (interruptedBy() !== undefined) return both;
    await both.close();
    throw error;
  }
  return both;
}

/** A signal to stop cuts the first pass short. After that it is up to the caller, who can let the last changes through. */
export async function startPublishing(files: Files, folder: string, options: PublishOptions): Promise<Publication> {
  const stop = catchInterrupts();
  const firstPass = new AbortController();
  const abort = (): void => firstPass.abort();
  stop.addEventListener("abort", abort);
  if (stop.aborted) abort();
  try {
    return await files.publish(folder, { ...options, signal: firstPass.signal });
  } finally {
    stop.removeEventListener("abort", abort);
  }
}
