import { script } from "../script.ts";
import type { RedisSession } from "../session.ts";

const send = script(`
local message, paths, ours = unpack(ARGV)
local worker, rootId = unpack(call('HMGET', receiver, 'worker', 'root'))
if not worker or rootId ~= boundRoot() or (ours ~= '' and ours ~= rootId) then return 'no-receiver' end

-- A caller who was told that a job is accepted expects a later write to land after it, whichever client sends that.
if call('EXISTS', pending) == 1 then
  local behind, index = {}, 0
  for path in string.gmatch(paths, '[^%z]+') do
    local job = call('HGET', prefix .. 'file:' .. path, 'lastJob')
    if job and call('ZSCORE', indexKey(path), job) then table.insert(behind, index) end
    index = index + 1
  end
  if #behind > 0 then return behind end
end

-- A killed worker's connections close at once, so its successor need not wait for the mark to run out.
if call('PUBLISH', prefix .. 'bundles:' .. worker, message) == 0 then
  call('DEL', receiver)
  return 'unheard'
end
return 'published'
`);

export type Sent =
  /** After `unheard` the message was published all the same, so it is not certain that nobody has it. */
  | { kind: "published" | "unheard" }
  /** Nothing was published. */
  | { kind: "no-receiver" }
  /** Nothing was published, because the files at these indexes of `paths` have jobs in their inboxes. */
  | { kind: "behind-jobs"; indexes: number[] };

/**
 * Publishes a bundle for the files at `paths`, or a probe. It stores nothing, so it works in a full Redis. For a sender
 * that has `root` open, the receiver of any other root counts as none.
 */
export async function sendToReceiver(
  session: RedisSession,
  message: Buffer,
  paths: readonly string[],
  root = "",
): Promise<Sent> {
  const reply = await session.run<Buffer | number[]>(send, [message, paths.join("\0"), root]);
  if (Array.isArray(reply)) return { kind: "behind-jobs", indexes: reply };
  return { kind: String(reply) as "published" | "unheard" | "no-receiver" };
}
