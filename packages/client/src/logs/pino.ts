/** `untorn/pino`: a transport for pino, which runs it in a thread of its own. */
import type { Writable } from "node:stream";
import { isRecord, normalizePath, UntornError } from "@untorn/protocol";
import type { ConnectOptions } from "../connect.ts";
import type { Writer, WriteStreamOptions } from "../files.ts";
import { AppendStream } from "./write-stream.ts";

export interface PinoTransportOptions
  extends Pick<WriteStreamOptions, "rotate" | "mode" | "timeoutMs">,
    Pick<ConnectOptions, "token" | "ca"> {
  /** One of these three: a folder, the address of an API server, or that of a fleet's Redis. */
  root?: string;
  url?: string;
  redis?: string;
  /** Of the fleet. */
  namespace?: string;
  /** The log, within the root. */
  path: string;
}

async function writerOf({ root, url, redis, token, ca, namespace }: PinoTransportOptions): Promise<Writer> {
  if (root !== undefined) return (await import("../open.ts")).open(root);
  if (url !== undefined) return (await import("../connect.ts")).connect(url, { token, ca });
  return (await import("../connect-queue.ts")).connectQueue(redis as string, { namespace });
}

export default async function transport(options: PinoTransportOptions): Promise<Writable> {
  const given = isRecord(options) ? [options.root, options.url, options.redis].filter((way) => way !== undefined) : [];
  if (given.length !== 1) {
    const problem = 'untorn/pino needs "path", and exactly one of "root", "url" and "redis".';
    throw new UntornError("INVALID_ARGUMENT", problem);
  }
  // pino adds settings of its own to these.
  const own = Object.entries(options).filter(
    ([name]) => !/^(root|url|redis|token|ca|namespace|path|pino.*|\$context)$/.test(name),
  );
  const path = normalizePath(options.path);
  const writer = await writerOf(options);
  try {
    return new AppendStream(
      { path, append: (data, terms) => writer.append(path, data, terms), ended: () => writer.close() },
      { ...Object.fromEntries(own), lines: true },
    );
  } catch (error) {
    await writer.close();
    throw error;
  }
}
