import { checkLargeOptions, type LargeFiles, normalizePath } from "@untorn/protocol";
import type { Call } from "./endpoint.ts";
import { required, versionOf } from "./reader.ts";
import type { Caller } from "./retry.ts";
import { encodePath, queryOf } from "./routes.ts";

/** The server may read a whole file before it answers, so no silence is too long. */
function slowCall(group: string, path: string, query: string, signal: AbortSignal | undefined): Call {
  return { method: "GET", route: `/v1/${group}/${encodePath(path)}${query}`, pool: "open", path, signal };
}

export function httpLargeFiles(caller: Caller): LargeFiles {
  return {
    async readLineRange(spelling, options = {}) {
      const path = normalizePath(spelling);
      checkLargeOptions(path, "readLineRange", options);
      const { signal, ...fields } = options;
      return caller.call(slowCall("lines", path, queryOf(fields), signal), (reply) => {
        const range = {
          ...versionOf(reply),
          offset: Number(required(reply, "untorn-offset")),
          length: Number(required(reply, "untorn-length")),
          encoding: decodeURIComponent(required(reply, "untorn-encoding")),
          markBytes: Number(required(reply, "untorn-mark-bytes")),
          ...(reply.header("untorn-line-ends") === "cr" && { crEndsLines: true }),
        };
        return Object.assign(reply.stream(), range);
      });
    },

    async hash(spelling, options = {}) {
      const path = normalizePath(spelling);
      checkLargeOptions(path, "hash", options);
      const { signal, ...fields } = options;
      return caller.json(slowCall("hash", path, queryOf(fields), signal));
    },

    async split(spelling, options) {
      const path = normalizePath(spelling);
      checkLargeOptions(path, "split", options);
      const { signal, ...body } = options;
      // A repeat would find the folder taken by the first try's parts.
      let sent = false;
      const write: Call["write"] = (request) => {
        sent = true;
        request.end(JSON.stringify(body));
      };
      const headers = { "content-type": "application/json" };
      const call: Call = { ...slowCall("split", path, "", signal), method: "POST", headers, write };
      return caller.call(
        call,
        (reply) => reply.json(),
        () => !sent,
      );
    },
  };
}
