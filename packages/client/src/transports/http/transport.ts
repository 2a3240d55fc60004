import { isId, quote, type Transport, UntornError } from "@untorn/protocol";
import type { Endpoint } from "./endpoint.ts";
import { Lane } from "./lane.ts";
import { Parcel } from "./parcel.ts";
import { get } from "./reader.ts";
import type { Caller } from "./retry.ts";
import { spoolOverHttp } from "./spool.ts";

/** Carries batches to an API server. A batch keeps its client and numbers all the way, so a resend counts once. */
export function httpTransport(endpoint: Endpoint, caller: Caller): Transport {
  const lanes = new Map<string, Lane>();
  return {
    send(batch, listener) {
      const name = batch.client + batch.path;
      const lane = lanes.get(name) ?? new Lane(() => lanes.delete(name));
      lanes.set(name, lane);
      const parcel = new Parcel(endpoint, batch, listener);
      lane.add(parcel);
      return {
        withdraw: (index) => parcel.withdraw(index),
        abandon: () => lane.abandon(parcel),
        holdUp: () => parcel.holdUp,
      };
    },

    spool: (path, source, signal) => spoolOverHttp(caller, path, source, signal),

    async job(id) {
      if (isId(id)) return caller.json(get(`/v1/jobs/${id}`));
      throw new UntornError("NOT_FOUND", `There is no job ${quote(String(id))}. Use the id that submit gave.`);
    },

    async close() {
      for (const lane of lanes.values()) lane.abandonAll();
      endpoint.close();
    },
  };
}
