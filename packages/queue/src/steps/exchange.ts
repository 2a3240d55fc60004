import type { JobState } from "@untorn/protocol";
import { type Entry, entryOf, type Reply, type StreamName } from "../entry.ts";
import type { Link } from "../link.ts";
import { queueLimits } from "../options.ts";
import { script } from "../script.ts";
import type { Mark } from "./claim.ts";

/** Keeps one run of the script, during which Redis does nothing else, short. */
const ENTRIES_PER_READ = 512;
/** A reply larger than this lengthens the mark, or a worker on a slow link would be taken for dead while it reads. */
const PROMPT_BYTES = 4 * 1024 * 1024;
const SLOWEST_BYTES_PER_MS = 4096;

const exchange = script(`
local path, token, ttlMs, holdUp = unpack(ARGV, 1, 4)
local file, streams = fileKeys(path)
evenIfFull()

-- Outcomes are durable, so they count even from a worker that has lost its mark. The first to settle an entry wins.
local replies = {}
for _, settlement in ipairs(cjson.decode(ARGV[5])) do
  local name, id, bytes, producer, reply, jobs = unpack(settlement)
  if call('XDEL', streams[name], id) == 1 then
    call('ZREM', indexKey(path), name .. id)
    call('HINCRBY', file, name .. 'Bytes', -bytes)
    for job, state in pairs(jobs) do
      local key = prefix .. 'job:' .. job
      if (call('GET', key) or 'pending') == 'pending' then
        if state == '' then call('DEL', key) else call('SET', key, state, 'PX', ${queueLimits.jobKeptMs}) end
      end
    end
    if producer ~= '' then
      replies[producer] = replies[producer] or {}
      table.insert(replies[producer], reply)
    end
  end
end
for producer, list in pairs(replies) do
  call('PUBLISH', prefix .. 'answers:' .. producer, '[' .. table.concat(list, ',') .. ']')
end

local mark, handed = unpack(call('HMGET', file, 'mark', 'handed'))
if mark ~= token then return false end
handed = tonumber(handed or 0)

local more, bytesRead = 0, 0
local function read(stream, cursor, room)
  local found = {}
  while room > 0 and #found < ${ENTRIES_PER_READ} do
    local entry = call('XRANGE', stream, '(' .. cursor, '+', 'COUNT', 1)[1]
    if not entry then return found end
    cursor = entry[1]
    local fields = {}
    for i = 1, #entry[2], 2 do fields[entry[2][i]] = entry[2][i + 1] end
    table.insert(found, { cursor, fields.batch or '', fields.replyTo or '', fields.jobs or '' })
    room, bytesRead = room - #(fields.batch or ''), bytesRead + #(fields.batch or '')
    handed = math.max(handed, addedAt(cursor))
  end
  if #found > 0 then more = 1 end
  return found
end
local inbox = read(streams.inbox, ARGV[6], tonumber(ARGV[7]))
local holders = read(streams.holders, ARGV[8], tonumber(ARGV[9]))

local expiresAt = nowMs() + ttlMs + math.floor(math.max(bytesRead - ${PROMPT_BYTES}, 0) / ${SLOWEST_BYTES_PER_MS})
call('HSET', file, 'expiresAt', expiresAt, 'handed', handed, 'holdUp', holdUp)
call('ZADD', pending, expiresAt, path)
return { more, inbox, holders }
`);

/** The end of an entry. */
export interface Settlement {
  readonly entry: Entry;
  readonly reply: Reply;
  /** Jobs of the entry that are not here are forgotten. */
  readonly states: readonly JobState[];
}

export interface Window {
  /** The id of the last entry that was read. */
  readonly after: string;
  /** Reading stops at the entry that fills this; 0 reads none. */
  readonly roomBytes: number;
}

export interface Offer {
  readonly settlements: readonly Settlement[];
  readonly windows: Readonly<Record<StreamName, Window>>;
  /** Why the file's writes wait, for producers who ask. */
  readonly holdUp: string | undefined;
}

export type Exchanged = { kind: "read"; entries: Entry[]; more: boolean } | { kind: "unmarked" };

type Row = [id: Buffer, bytes: Buffer, replyTo: Buffer, jobs: Buffer];

/** A drain's one round trip: answers and deletes what is settled, renews the mark, and reads on. Safe to repeat. */
export async function exchangeEntries(link: Link, mark: Mark, offer: Offer): Promise<Exchanged> {
  const { inbox, holders } = offer.windows;
  const reply = await link.run<[number, Row[], Row[]] | null>(exchange, [
    ...[mark.path, mark.token, mark.ttlMs, offer.holdUp ?? "", JSON.stringify(offer.settlements.map(pack))],
    ...[inbox.after, inbox.roomBytes, holders.after, holders.roomBytes],
  ]);
  if (reply === null) return { kind: "unmarked" };
  const entries = [...reply[1].map((row) => unpack("inbox", row)), ...reply[2].map((row) => unpack("holders", row))];
  return { kind: "read", entries, more: reply[0] === 1 };
}

function pack({ entry, reply, states }: Settlement): unknown[] {
  const [, producer = "", ticket = "0"] = /^(\w+):(\d+)$/.exec(entry.replyTo) ?? [];
  const jobs = Object.fromEntries([
    ...entry.jobs.map((job) => [job, ""]),
    ...states.map((state) => [state.id, JSON.stringify(state)]),
  ]);
  return [entry.stream, entry.id, entry.bytes.length, producer, JSON.stringify([Number(ticket), reply]), jobs];
}

function unpack(stream: StreamName, [id, bytes, replyTo, jobs]: Row): Entry {
  return entryOf(stream, String(id), bytes, String(replyTo), String(jobs));
}
