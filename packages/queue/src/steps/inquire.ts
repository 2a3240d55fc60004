import type { StreamName } from "../entry.ts";
import { script } from "../script.ts";
import type { RedisSession } from "../session.ts";
import { MEND } from "./mend.ts";

const inquiry = script(`${MEND}
mend(ARGV[1])
local file, index, missing = fileKeys(ARGV[1]), indexKey(ARGV[1]), 0
for i = 3, #ARGV do
  if call('ZSCORE', index, ARGV[2] .. ARGV[i]) then break end
  missing = missing + 1
end
return { missing, liveWorkers(), call('HGET', file, 'holdUp') or '' }
`);

export interface Findings {
  /** How many of the entries, from the first on, are no longer there. */
  readonly missing: number;
  readonly holdUp: string | undefined;
}

/** Asks after entries that have had no answer. */
export async function inquire(
  session: RedisSession,
  path: string,
  stream: StreamName,
  ids: string[],
): Promise<Findings> {
  const [missing, workers, holdUp] = await session.run<[number, number, Buffer]>(inquiry, [path, stream, ...ids]);
  return { missing, holdUp: workers === 0 ? noWorker(session) : String(holdUp) || undefined };
}

export function noWorker(session: RedisSession): string {
  return `no worker is running in the namespace "${session.keys.namespace}" (start one with "untorn worker")`;
}
