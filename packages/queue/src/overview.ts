import type { Link } from "./link.ts";
import { queueLimits } from "./options.ts";
import { script } from "./script.ts";

/** Totals since a worker started. */
export interface WorkerCounters {
  commits: number;
  writes: number;
  bytes: number;
  /** The time of all its commits together. */
  commitMs: number;
  takeovers: number;
  fenced: number;
  leaseWaits: number;
  faults: number;
}

export interface WorkerReport {
  readonly id: string;
  readonly host: string;
  readonly pid: number;
  /** Milliseconds since 1970, by its own clock. */
  readonly startedAt: number;
  /** How many files it is draining. */
  readonly files: number;
  readonly counters: Readonly<WorkerCounters>;
}

export interface Backlog {
  readonly path: string;
  /** Batches that have no answer yet, those in a worker's hands included. */
  readonly entries: number;
  readonly bytes: number;
  /** Of the oldest entry. */
  readonly ageMs: number;
  /** The id of the worker that is draining the file. */
  readonly worker?: string;
  readonly holdUp?: string;
}

export interface Overview {
  readonly workers: WorkerReport[];
  /** Oldest first. Covers at most 1,000 of the pending files. */
  readonly backlog: Backlog[];
  /** Files that have a backlog or are being drained. */
  readonly pendingFiles: number;
  /** How many writes are set aside. */
  readonly setAside: number;
}

const survey = script(`
local now, workers, backlog = nowMs(), {}, {}
for _, id in ipairs(call('ZRANGEBYSCORE', prefix .. 'alive', now, '+inf')) do
  table.insert(workers, call('HGET', prefix .. 'workers', id) or nil)
end
for _, path in ipairs(call('ZRANGE', pending, 0, ${queueLimits.listedEntries - 1})) do
  local file, index = fileKeys(path), indexKey(path)
  local entries, oldest = call('ZCARD', index), call('ZRANGE', index, 0, 0, 'WITHSCORES')[2]
  if entries > 0 then
    local state = call('HMGET', file, 'inboxBytes', 'holdersBytes', 'worker', 'holdUp')
    table.insert(backlog, { path, entries, (state[1] or 0) + (state[2] or 0), now - oldest, state[3] or '', state[4] or '' })
  end
end
return { workers, backlog, call('ZCARD', pending), call('HLEN', prefix .. 'set-aside') }
`);

type Row = [path: Buffer, entries: number, bytes: number, ageMs: number, worker: Buffer, holdUp: Buffer];

export async function overviewOf(link: Link): Promise<Overview> {
  const [reports, rows, pendingFiles, setAside] = await link.ask(
    link.run<[Buffer[], Row[], number, number]>(survey, []),
  );
  const workers = reports.map((report): WorkerReport => JSON.parse(String(report)));
  const backlog = rows.map(
    ([path, entries, bytes, ageMs, worker, holdUp]): Backlog => ({
      ...{ path: String(path), entries, bytes, ageMs },
      ...(worker.length > 0 && { worker: String(worker) }),
      ...(holdUp.length > 0 && { holdUp: String(holdUp) }),
    }),
  );
  return {
    workers: workers.sort((a, b) => a.startedAt - b.startedAt),
    backlog: backlog.sort((a, b) => b.ageMs - a.ageMs),
    pendingFiles,
    setAside,
  };
}
