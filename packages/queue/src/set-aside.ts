import { type Batch, decodeBatch, encodeBatch, quote, randomId, UntornError, type Write } from "@untorn/protocol";
import type { DrainJobs } from "./drain-jobs.ts";
import { jobsOf, streamOf } from "./entry.ts";
import { queueLimits } from "./options.ts";
import { script } from "./script.ts";
import type { RedisSession } from "./session.ts";
import { ADD_ENTRY } from "./steps/add.ts";

/** A write that stopped its workers, or an entry that they could not read. Its bytes are kept until it is dealt with. */
export interface SetAsideWrite {
  readonly id: string;
  readonly path: string;
  /** Absent for an entry that could not be read. */
  readonly op?: Write["op"];
  readonly bytes: number;
  readonly reason: string;
  /** Milliseconds since 1970. */
  readonly at: number;
}

export interface SetAsideWrites {
  /** Oldest first; at most 1,000. */
  list(): Promise<SetAsideWrite[]>;
  /** Queues it again, behind what its file has now. Rejects with `NOT_FOUND` for an unknown id, as `drop` does. */
  retry(id: string): Promise<void>;
  drop(id: string): Promise<void>;
}

const FORGET = `
local function forget(id)
  call('HDEL', prefix .. 'set-aside-batches', id)
  return call('HDEL', prefix .. 'set-aside', id)
end
`;

const keep = script(`
evenIfFull()
call('HSETNX', prefix .. 'set-aside', ARGV[1], ARGV[2])
call('HSETNX', prefix .. 'set-aside-batches', ARGV[1], ARGV[3])
`);

const forget = script(`${FORGET} return forget(ARGV[1])`);

// One step, so that two operators who retry at once queue the write once.
const requeue = script(`${FORGET}${ADD_ENTRY}
local id, path, name, batch, jobs = unpack(ARGV)
if forget(id) == 0 then return false end
for job in string.gmatch(jobs, '%S+') do call('DEL', prefix .. 'job:' .. job) end
local _, needsDrain = addEntry(path, name, batch, '', jobs)
return needsDrain
`);

/** Safe to repeat with the same id. */
export async function putAside(session: RedisSession, write: SetAsideWrite, batch: Buffer): Promise<void> {
  await session.runBulk(keep, [write.id, JSON.stringify(write), batch]);
}

export function setAsideWrites(session: RedisSession, drainJobs: DrainJobs): SetAsideWrites {
  const { redis, keys } = session;
  const notFound = (id: string): UntornError =>
    new UntornError(
      "NOT_FOUND",
      `No write with the id ${quote(id)} is set aside. It may have been retried or dropped.`,
    );

  return {
    async list() {
      const records = await session.ask(redis.hvals(keys.setAside));
      const writes = records.map((record): SetAsideWrite => JSON.parse(record));
      return writes.sort((a, b) => a.at - b.at).slice(0, queueLimits.listedEntries);
    },

    async retry(id) {
      const record = await session.ask(redis.hget(keys.setAside, id));
      const kept = await session.ask(redis.hgetBuffer(keys.setAsideBatches, id));
      if (record === null || kept === null) throw notFound(id);
      const { path }: SetAsideWrite = JSON.parse(record);
      const batch = reissue(kept);
      const entry = batch
        ? [batch.path, streamOf(batch), encodeBatch(batch), jobsOf(batch).join(" ")]
        : [path, "inbox", kept, ""];
      const needsDrain = await session.ask(session.run<number | null>(requeue, [id, ...entry]));
      if (needsDrain === null) throw notFound(id);
      if (needsDrain === 1) await drainJobs.add(batch?.path ?? path);
    },

    async drop(id) {
      if ((await session.ask(session.run<number>(forget, [id]))) === 0) throw notFound(id);
    },
  };
}

/** The same requests from a new client and with no key, since the old sequence and key now stand for the refusal. */
function reissue(bytes: Buffer): Batch | undefined {
  try {
    const { path, requests: old } = decodeBatch(bytes);
    const requests = old.map((request) => ("key" in request ? { ...request, key: undefined } : request));
    return { path, requests, client: randomId(), first: 1, settled: 0, sentAt: Date.now() };
  } catch {
    // It goes back as it is: the workers may be newer than this process.
    return undefined;
  }
}
