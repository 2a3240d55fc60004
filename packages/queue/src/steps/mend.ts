/**
 * Shared by the steps that rely on a file's index. Its streams are the truth, and the rest is derived from them. They
 * disagree only if Redis has lost or regained single keys, and checking that costs a few constant-time commands.
 */
export const MEND = `
local function mend(path)
  local file, streams = fileKeys(path)
  local index, total, isSound = indexKey(path), 0, true
  for name, stream in pairs(streams) do
    local entries, bytes = call('XLEN', stream), tonumber(call('HGET', file, name .. 'Bytes') or 0)
    total, isSound = total + entries, isSound and bytes >= 0 and (entries > 0) == (bytes > 0)
  end
  local isLost = total > 0 and not call('ZSCORE', pending, path)
  if isSound and not isLost and total == call('ZCARD', index) then return end

  evenIfFull()
  if total > 0 then call('ZADD', pending, 'NX', nowMs(), path) end
  call('DEL', index)
  for name, stream in pairs(streams) do
    local bytes, entry = 0, call('XRANGE', stream, '-', '+', 'COUNT', 1)[1]
    while entry do
      call('ZADD', index, addedAt(entry[1]), name .. entry[1])
      for i = 1, #entry[2], 2 do
        if entry[2][i] == 'batch' then bytes = bytes + #entry[2][i + 1] end
      end
      entry = call('XRANGE', stream, '(' .. entry[1], '+', 'COUNT', 1)[1]
    end
    if bytes > 0 then call('HSET', file, name .. 'Bytes', bytes) else call('HDEL', file, name .. 'Bytes') end
  end
end
`;
