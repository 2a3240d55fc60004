import { unwatchAbort, watchAbort } from "@untorn/async";
import type { Endpoint } from "./endpoint.ts";
import { Tries } from "./retry.ts";

/** Opens a connection whose end has the server release these leases. The system keeps it open for as long as this process lives. */
export async function tether(endpoint: Endpoint, leases: readonly string[], signal: AbortSignal): Promise<() => void> {
  const ending = new AbortController();
  const watcher = { aborted: () => ending.abort() };
  if (signal.aborted) ending.abort();
  else watchAbort(signal, watcher);
  const listen = async (): Promise<void> => {
    const reply = await new Tries(endpoint).send({
      ...{ method: "POST", route: "/v1/tethers", pool: "open", signal: ending.signal },
      headers: { "content-type": "application/json" },
      write: (request) => void request.end(JSON.stringify({ leases })),
    });
    const drain = async (): Promise<void> => {
      while (await reply.next());
    };
    drain().catch(() => {});
  };
  // A server may be too busy for it, and the leases then last their time.
  await listen().catch(() => {});
  unwatchAbort(signal, watcher);
  return watcher.aborted;
}
