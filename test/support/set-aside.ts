import { encodeBatch, randomId } from "@untorn/protocol";
import { openQueue, putAside } from "@untorn/queue";

/** Sets aside, in this order, an append to "a" of each text, with that text as its id. */
export async function setAsideAppends(redis: string, texts: readonly string[]): Promise<void> {
  const queue = await openQueue(redis);
  for (const [index, id] of texts.entries()) {
    const requests = [{ op: "append", body: Buffer.from(id) } as const];
    const batch = encodeBatch({ path: "a", client: randomId(), first: 1, settled: 0, sentAt: Date.now(), requests });
    const at = Date.now() + index;
    await putAside(queue.session, { id, path: "a", op: "append", bytes: id.length, reason: "a test", at }, batch);
  }
  await queue.close();
}
