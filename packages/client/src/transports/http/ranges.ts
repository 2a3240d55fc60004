import type { OutgoingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { fileError, optional, problemWith, wholeNumber } from "@untorn/protocol";
import type { Reply } from "./responses.ts";

interface Bounds {
  start?: number;
  end?: number;
}

const offset = optional(wholeNumber(0));

/** A server ignores a `Range` that it cannot read and sends everything, so bad bounds are refused here. */
export function rangeHeaders(path: string, { start, end }: Bounds): OutgoingHttpHeaders {
  const problem =
    problemWith({ start, end }, { start: offset, end: offset }) ??
    (end !== undefined && end < (start ?? 0) ? '"end" must not be before "start"' : undefined);
  if (problem !== undefined) throw fileError("INVALID_ARGUMENT", path, `the range is not valid: ${problem}.`);
  return start === undefined && end === undefined ? {} : { range: `bytes=${start ?? 0}-${end ?? ""}` };
}

/** The bytes of the range that `headers` asked for. */
export async function rangeStream(reply: Reply, headers: OutgoingHttpHeaders): Promise<Readable> {
  if (reply.status === 416) {
    await reply.bytes();
    return Readable.from([], { objectMode: false });
  }
  // A proxy that drops the range would hand over other bytes than those asked for.
  if (reply.status !== (headers.range === undefined ? 200 : 206)) throw reply.foreign();
  return reply.stream();
}
