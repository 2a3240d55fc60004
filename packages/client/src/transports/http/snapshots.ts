import { normalizePath, type SnapshotSummary, type Snapshots, UntornError } from "@untorn/protocol";
import type { Call } from "./endpoint.ts";
import { rangeHeaders, rangeStream } from "./ranges.ts";
import { get, required } from "./reader.ts";
import type { Reply } from "./responses.ts";
import type { Caller } from "./retry.ts";
import { encodePath } from "./routes.ts";

function routeOf(name: unknown): string {
  if (typeof name !== "string" || name === "" || !name.isWellFormed()) {
    throw new UntornError("INVALID_ARGUMENT", 'A snapshot\'s name must be a string, such as "nightly" or "latest".');
  }
  return `/v1/snapshots/${encodeURIComponent(name)}`;
}

export function httpSnapshots(caller: Caller): Snapshots {
  /** A change that is not safe to repeat, so it is tried again only while it has never left. */
  function change<T>(call: Omit<Call, "pool">, body: string | undefined, take: (reply: Reply) => Promise<T>) {
    let sent = false;
    const write: Call["write"] = (request) => {
      sent = true;
      request.end(body);
    };
    return caller.call({ ...call, pool: "open", write }, take, () => !sent);
  }

  return {
    async create({ signal, ...options } = {}) {
      const headers = { "content-type": "application/json" };
      const call = { method: "POST", route: "/v1/snapshots", headers, signal } as const;
      return change(call, JSON.stringify(options), (reply) => reply.json());
    },

    list: async () => (await caller.json<{ snapshots: SnapshotSummary[] }>(get("/v1/snapshots"))).snapshots,

    manifest: async (name) => caller.json(get(routeOf(name))),

    async readStream(name, spelling, range = {}) {
      const path = normalizePath(spelling);
      const headers = rangeHeaders(path, range);
      const call = get(`${routeOf(name)}/files/${encodePath(path)}`);
      return caller.call({ ...call, path, headers, pool: "open" }, async (reply) => {
        const file = {
          path: decodeURIComponent(required(reply, "untorn-path")),
          version: Number(required(reply, "untorn-version")),
          size: Number(required(reply, "untorn-size")),
          sha256: required(reply, "untorn-sha256"),
        };
        return Object.assign(await rangeStream(reply, headers), file);
      });
    },

    archive: async (name) =>
      caller.call({ ...get(`${routeOf(name)}/archive`), pool: "open" }, (reply) => reply.stream()),

    // It reads every byte of the snapshot before it answers, so no silence is too long.
    verify: async (name) => caller.json({ method: "GET", route: `${routeOf(name)}/verify`, pool: "open" }),

    async remove(name) {
      await change({ method: "DELETE", route: routeOf(name) }, undefined, (reply) => reply.bytes());
    },
  };
}
