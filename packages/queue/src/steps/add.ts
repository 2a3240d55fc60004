import { refusalOf } from "../connections/refusals.ts";
import type { StreamName } from "../entry.ts";
import { queueLimits } from "../options.ts";
import { script } from "../script.ts";
import { BULK_BYTES, type RedisSession } from "../session.ts";

/** A wake-up carries its entry, and saves the worker a round trip, if that is small and the worker is keeping up. */
const CARRIED_BYTES = 64 * 1024;
const CARRIED_BACKLOG = 16;

/** Shared with the step that retries a write that was set aside. */
export const ADD_ENTRY = `
local function addEntry(path, name, batch, replyTo, jobs)
  local file, streams = fileKeys(path)
  local id = call('XADD', streams[name], '*', 'batch', batch, 'replyTo', replyTo, 'jobs', jobs)
  call('ZADD', indexKey(path), addedAt(id), name .. id)
  call('HINCRBY', file, name .. 'Bytes', #batch)
  call('HSETNX', file, 'born', addedAt(id))
  if jobs ~= '' then call('HSET', file, 'lastJob', name .. id) end
  for job in string.gmatch(jobs, '%S+') do
    call('SET', prefix .. 'job:' .. job, 'pending', 'NX', 'PX', ${queueLimits.jobPendingMs})
  end

  -- A marked file is in the pending set already, and falls due there when its mark runs out.
  local worker, mark, previous = unpack(call('HMGET', file, 'worker', 'mark', name .. 'Last'))
  call('HSET', file, name .. 'Last', id)
  if not worker then return id, call('ZADD', pending, 'NX', nowMs() + ${queueLimits.sweepAfterMs}, path) end

  local message = mark
  if #batch <= ${CARRIED_BYTES} and call('XLEN', streams[name]) <= ${CARRIED_BACKLOG} then
    call('HSET', file, 'handed', addedAt(id))
    message = table.concat({ mark, name, previous or '', id, replyTo, jobs }, ',') .. '\\n' .. batch
  end
  call('PUBLISH', prefix .. 'wake:' .. worker, message)
  return id, 0
end
`;

const add = script(`${ADD_ENTRY}
local path, name, batch, replyTo, jobs, after, mostBytes, mostEntries, urgent, root = unpack(ARGV)
if root ~= '' and bindRoot(root) ~= root then return { 'wrong-root', boundRoot() } end
local file, streams = fileKeys(path)
local born, bytes = unpack(call('HMGET', file, 'born', name .. 'Bytes'))

-- Streams younger than the entry that this one must follow have lost it.
if after ~= '' and (not born or tonumber(born) > addedAt(after)) then return { 'lost' } end
if tonumber(bytes or 0) >= tonumber(mostBytes) or call('XLEN', streams[name]) >= tonumber(mostEntries) then
  return { 'backlog' }
end
if urgent == '1' then evenIfFull() end
return { 'added', addEntry(path, name, batch, replyTo, jobs) }
`);

export interface Addition {
  readonly path: string;
  readonly stream: StreamName;
  readonly bytes: Buffer;
  readonly replyTo: string;
  readonly jobs: readonly string[];
  /** The entry of the same client that is before this one and has no answer yet. */
  readonly after: string | undefined;
  readonly backlogBytes: number;
  readonly backlogEntries: number;
  /** Goes in though Redis is full. For what makes room, or is bounded by other means. */
  readonly urgent: boolean;
  /** The root that the sender has open, if any. Nothing is added for another. */
  readonly root: string | undefined;
}

export type Added =
  /** `needsDrain` is true for the one entry that finds its file neither marked nor pending. */
  | { kind: "added"; id: string; needsDrain: boolean }
  | { kind: "wrong-root"; bound: string }
  | { kind: "lost" | "backlog" | "full" };

/** Adds an entry and notes its file as pending, in one step, so that a crash right after strands nothing. */
export async function addEntry(session: RedisSession, addition: Addition): Promise<Added> {
  const { path, stream, bytes, replyTo, jobs, after = "", backlogBytes, backlogEntries, urgent, root = "" } = addition;
  const args = [
    path,
    stream,
    bytes,
    replyTo,
    jobs.join(" "),
    after,
    backlogBytes,
    backlogEntries,
    Number(urgent),
    root,
  ];
  try {
    const [kind, id, needsDrain] = await session[bytes.length > BULK_BYTES ? "runBulk" : "run"]<
      [Buffer, Buffer?, number?]
    >(add, args);
    if (String(kind) === "wrong-root") return { kind: "wrong-root", bound: String(id) };
    if (id === undefined) return { kind: String(kind) as "lost" | "backlog" };
    return { kind: "added", id: String(id), needsDrain: needsDrain === 1 };
  } catch (error) {
    if (refusalOf(error) === "OOM") return { kind: "full" };
    throw error;
  }
}
