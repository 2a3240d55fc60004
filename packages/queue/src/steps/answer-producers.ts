import type { ReceiverReply } from "../bundle.ts";
import { script } from "../script.ts";
import type { RedisSession } from "../session.ts";

const answer = script(`
for i = 1, #ARGV, 2 do call('PUBLISH', prefix .. 'answers:' .. ARGV[i], ARGV[i + 1]) end
`);

export type RepliesByProducer = Map<string, [ticket: number, reply: ReceiverReply][]>;

/** Publishes one message for each producer. */
export async function answerProducers(session: RedisSession, replies: RepliesByProducer): Promise<void> {
  const args = [...replies].flatMap(([producer, list]) => [producer, JSON.stringify(list)]);
  await session.run(answer, args);
}
