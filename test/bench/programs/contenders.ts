import { open as openFile, readFile } from "node:fs/promises";
import { join } from "node:path";
import { connect, connectQueue, open, type Writer } from "@untorn/client";
import { newLeaseId } from "@untorn/protocol";
import { Queue, QueueEvents } from "bullmq";
import type { Load } from "../load.ts";
import { requirePeer } from "../peers.ts";
import { appendAndClose, appendDurably, closeDescriptors, locked } from "./locked.ts";
import { transferring } from "./transfers.ts";

export interface Place {
  readonly root: string;
  /** Of Redis or of the API. */
  readonly url: string;
}

/** Each call resolves when its write is synced. */
export interface Contender {
  write(path: string, text: string): Promise<unknown> | undefined;
  close(): Promise<unknown>;
  becomeOwner?(): Promise<unknown>;
}

function using(writer: Writer, write: Contender["write"]): Contender {
  return { write, close: () => writer.close(), becomeOwner: () => writer.breakLease(newLeaseId("none")) };
}

function appending(writer: Writer): Contender {
  return using(writer, (path, text) => writer.append(path, text));
}

/** What arrives while one write is under way goes into the next. */
function batched(flush: (text: string) => Promise<void>): (text: string) => Promise<void> {
  let gathering: { texts: string[]; done: Promise<void> } | undefined;
  let last: Promise<void> = Promise.resolve();
  return (text) => {
    if (!gathering) {
      const texts: string[] = [];
      last = last
        .then(() => new Promise(setImmediate))
        .then(() => {
          gathering = undefined;
          return flush(texts.join(""));
        });
      gathering = { texts, done: last };
    }
    gathering.texts.push(text);
    return gathering.done;
  };
}

export function counted(json: string): string {
  const state = JSON.parse(json);
  return JSON.stringify({ ...state, count: state.count + 1 });
}

async function replacing(root: string, next: (file: string, text: string) => Promise<string>): Promise<Contender> {
  const writeFileAtomic = requirePeer("write-file-atomic");
  const folder = await openFile(root, "r");
  const write = (path: string, text: string) =>
    locked(join(root, path), async () => {
      await writeFileAtomic(join(root, path), await next(join(root, path), text));
      await folder.sync();
    });
  return { write, close: () => folder.close() };
}

export const contenders = {
  embedded: async ({ root }) => appending(await open(root)),
  fleet: async ({ url }) => appending(await connectQueue(url)),
  http: async ({ url }) => appending(await connect(url)),
  async update({ root }) {
    const files = await open(root);
    return using(files, (path) => files.update(path, (now) => counted(now?.text() ?? "")));
  },
  async rewrite({ root }) {
    const files = await open(root);
    return using(files, (path, text) => files.rewrite(path, text));
  },

  async lockfile({ root, files }) {
    const append = files === "new" ? appendAndClose : appendDurably;
    return {
      write: (path, text) => locked(join(root, path), () => append(join(root, path), text)),
      close: closeDescriptors,
    };
  },
  async batchedLockfile({ root }) {
    const add = batched((text) => locked(join(root, "0"), () => appendDurably(join(root, "0"), text)));
    return { write: (_, text) => add(text), close: closeDescriptors };
  },
  async uncoordinated({ root }) {
    const add = batched((text) => appendDurably(join(root, "0"), text));
    return { write: (_, text) => add(text), close: closeDescriptors };
  },
  async sqlite({ root }) {
    const database = requirePeer("better-sqlite3")(join(root, "records.db"), { timeout: 60_000 });
    database.pragma("journal_mode = WAL");
    database.pragma("synchronous = FULL");
    database.exec("CREATE TABLE IF NOT EXISTS records (path TEXT, text TEXT)");
    const insert = database.prepare("INSERT INTO records VALUES (?, ?)");
    return { write: (path, text) => void insert.run(path, text), close: async () => database.close() };
  },
  async bullmq({ url }) {
    const options = { connection: { url } };
    const queue = new Queue("peer", { ...options, defaultJobOptions: { removeOnComplete: 10_000 } });
    const events = new QueueEvents("peer", options);
    await events.waitUntilReady();
    queue.setMaxListeners(0);
    events.setMaxListeners(0);
    return {
      write: async (path, text) => (await queue.add("append", { path, text })).waitUntilFinished(events),
      close: () => Promise.all([queue.close(), events.close()]),
    };
  },
  lockedUpdate: ({ root }) => replacing(root, async (file) => counted(await readFile(file, "utf8"))),
  lockedRewrite: ({ root }) => replacing(root, async (_, text) => text),
  ...transferring,
} satisfies Record<string, (place: Place & Pick<Load, "files">) => Promise<Contender>>;

export type ContenderName = keyof typeof contenders;
