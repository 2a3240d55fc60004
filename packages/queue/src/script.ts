import { createHash } from "node:crypto";

/** One atomic step in Redis. */
export interface Script {
  readonly lua: string;
  readonly sha: string;
}

/*
 * Every script gets the fleet's key prefix as its one key, which routes it in a cluster, and builds its names from
 * that. Times are those of Redis, so that no two clocks are ever compared.
 */
const PRELUDE = `
local call, prefix = redis.call, KEYS[1]
local pending, receiver = prefix .. 'pending', prefix .. 'receiver'

local function fileKeys(path)
  return prefix .. 'file:' .. path, { inbox = prefix .. 'inbox:' .. path, holders = prefix .. 'holders:' .. path }
end

-- The ids of a file's entries, by age. A stream cannot be asked about an entry without copying all its bytes.
local function indexKey(path)
  return prefix .. 'index:' .. path
end

-- Deletes all that is kept for a file, if it has no entries.
local function forgetIfDrained(path)
  local file, streams = fileKeys(path)
  if call('XLEN', streams.inbox) + call('XLEN', streams.holders) > 0 then return false end
  call('DEL', file, streams.inbox, streams.holders, indexKey(path))
  call('ZREM', pending, path)
  return true
end

local function nowMs()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function addedAt(entryId)
  return tonumber(string.match(entryId, '^%d+'))
end

-- A full Redis refuses a script at its first write, unless that write frees memory; after one, it allows any.
local function evenIfFull()
  call('DEL', prefix .. 'nothing')
end

-- Binds the fleet to a root if it has none, as after a wipe. Gives the root that it is bound to.
local function bindRoot(rootId)
  local bound = call('GET', prefix .. 'root')
  if bound then return bound end
  evenIfFull()
  call('SET', prefix .. 'root', rootId)
  return rootId
end

local function liveWorkers()
  return call('ZCOUNT', prefix .. 'alive', nowMs(), '+inf')
end
`;

export function script(body: string): Script {
  const lua = PRELUDE + body;
  return { lua, sha: createHash("sha1").update(lua).digest("hex") };
}
