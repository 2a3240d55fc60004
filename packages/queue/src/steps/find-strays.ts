import { script } from "../script.ts";
import type { RedisSession } from "../session.ts";

const KEYS_PER_STEP = 1000;

const find = script(`
local found = call('SCAN', ARGV[1], 'MATCH', prefix .. '[fhi]*:*', 'COUNT', ${KEYS_PER_STEP})
for _, key in ipairs(found[2]) do
  local kind, path = string.match(key, '^(%a+):(.*)$', #prefix + 1)
  local isOfFile = kind == 'file' or kind == 'holders' or kind == 'inbox' or kind == 'index'
  if isOfFile and not call('ZSCORE', pending, path) then
    evenIfFull()
    call('ZADD', pending, nowMs(), path)
  end
end
return found[1]
`);

/**
 * Takes one step through Redis's keys, and notes as pending any file that has keys and is not. That happens only when
 * Redis has lost or regained single keys. Gives the cursor for the next step, which is "0" at first.
 */
export async function findStrays(session: RedisSession, cursor: string): Promise<string> {
  return String(await session.run<Buffer>(find, [cursor]));
}
