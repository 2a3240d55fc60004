// What stands between writers and a root. It serves one root after another, so that a load meets compiled code.
import { join } from "node:path";
import { startApi } from "@untorn/api";
import { startWorker } from "@untorn/worker";
import { Worker } from "bullmq";
import { answerRequests } from "../../support/requests.ts";
import type { Place } from "./contenders.ts";
import { appendDurably, closeDescriptors, locked } from "./locked.ts";

/** `close` is what `untorn worker` and `untorn serve` call on SIGTERM. */
interface Service {
  readonly url?: string;
  close(): Promise<void>;
}

const services = {
  fleet: ({ root, url }) => startWorker({ root, redis: url }),
  http: ({ root }) => startApi({ root, port: 0 }),
  /** The peer of a fleet's worker: BullMQ, a job a write, with proper-lockfile. */
  async bullmq({ root, url }) {
    const worker = new Worker(
      "peer",
      ({ data }) => locked(join(root, data.path), () => appendDurably(join(root, data.path), data.text)),
      { connection: { url }, concurrency: 64 },
    );
    await worker.waitUntilReady();
    return { close: () => worker.close().then(closeDescriptors) };
  },
} satisfies Record<string, (place: Place) => Promise<Service>>;

let running: Service | undefined;

const handlers = {
  /** Gives the address for writers. */
  async start({ kind, ...place }: Place & { kind: keyof typeof services }): Promise<string> {
    const service: Service = await services[kind](place);
    running = service;
    return service.url ?? place.url;
  },
  stop: () => running?.close(),
};
export type ServiceRequests = typeof handlers;

answerRequests(handlers);
console.log("ready");
