// The peer of a fleet's worker: BullMQ, a job a write, with proper-lockfile.
import { join } from "node:path";
import { Worker } from "bullmq";
import { appendDurably, locked } from "./locked.ts";

const { root, url } = JSON.parse(process.argv[2] ?? "");
const worker = new Worker(
  "peer",
  ({ data }) => locked(join(root, data.path), () => appendDurably(join(root, data.path), data.text)),
  { connection: { url }, concurrency: 64 },
);
await worker.waitUntilReady();
console.log("ready");
