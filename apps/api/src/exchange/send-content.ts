import type { OutgoingHttpHeaders } from "node:http";
import { Readable } from "node:stream";
import { fileError } from "@untorn/protocol";
import type { FastifyReply } from "fastify";
import type { Logger } from "pino";
import { type Plan, planFor } from "./conditions.ts";
import { contentTypeOf } from "./content-types.ts";
import { describeRequest, sendProblem } from "./problems.ts";

/** One version of a file, as HTTP needs to know it. */
export interface Described {
  readonly path: string;
  readonly version: number;
  readonly etag: string;
  readonly size: number;
}

type Sendable = Extract<Plan, { kind: "whole" | "part" }>;

export function planOf({ request }: FastifyReply, file: Described): Plan {
  return planFor(request.method, request.headers, file.etag, file.size);
}

export function needsBytes(reply: FastifyReply, plan: Plan): plan is Sendable {
  return reply.request.method === "GET" && (plan.kind === "whole" || plan.kind === "part");
}

export function headersOf(file: Described): OutgoingHttpHeaders {
  return {
    etag: file.etag,
    "accept-ranges": "bytes",
    "content-type": contentTypeOf(file.path),
    "untorn-path": file.path.split("/").map(encodeURIComponent).join("/"),
    "untorn-version": file.version,
    "untorn-size": file.size,
  };
}

/** Answers by `plan`. `body` holds just the bytes that it names, and is left out where `needsBytes` is false. */
export function sendContent(
  reply: FastifyReply,
  file: Described,
  headers: OutgoingHttpHeaders,
  plan: Plan,
  body?: Buffer | Readable,
): void {
  reply.headers(headers);
  if (plan.kind === "whole") {
    reply.header("content-length", file.size).send(body);
  } else if (plan.kind === "part") {
    reply.code(206).header("content-range", `bytes ${plan.start}-${plan.end}/${file.size}`);
    reply.header("content-length", plan.end - plan.start + 1).send(body);
  } else if (plan.kind === "not-modified") {
    reply.code(304).send();
  } else if (plan.kind === "conflict") {
    const problem = `its etag is now ${file.etag}, which If-Match does not list. Read it from the start.`;
    sendProblem(reply, fileError("VERSION_CONFLICT", file.path, problem, { details: { etag: file.etag } }));
  } else {
    const problem = `it has ${file.size} bytes, and the range holds none of them. Ask for an earlier range.`;
    reply.header("content-range", `bytes */${file.size}`);
    sendProblem(reply, fileError("INVALID_ARGUMENT", file.path, problem, { details: { size: file.size } }), 416);
  }
}

export interface ContentSource<File extends Described> {
  /** The version as it was a moment ago. Without it, the whole file is opened. */
  readonly seen: Described | undefined;
  /** Opens the version as it is now. `end` is included. */
  open(bounds: { start?: number; end?: number }): Promise<Readable & File>;
  headersOf(file: File): OutgoingHttpHeaders;
  readonly logger: Logger;
}

/** After this many, a file that keeps shrinking under its range is read from its start, which holds any range. */
const MOST_AIMED_TRIES = 3;

function spanOf(plan: Sendable, size: number): { start: number; end: number } {
  return plan.kind === "part" ? plan : { start: 0, end: size - 1 };
}

/** An end that was the file's end is left open, so that the bytes still hold the range if the file has grown. */
function boundsOf(plan: Plan, size: number): { start?: number; end?: number } {
  return plan.kind === "part" ? { start: plan.start, end: plan.end < size - 1 ? plan.end : undefined } : {};
}

function slice(source: Readable, skip: number, length: number): Readable {
  async function* chunks(): AsyncGenerator<Buffer> {
    let at = -skip;
    for await (const chunk of source) {
      if (at + chunk.length > 0) yield chunk.subarray(Math.max(0, -at), length - at);
      at += chunk.length;
      if (at >= length) return;
    }
  }
  return Readable.from(chunks(), { objectMode: false }).once("close", () => source.destroy());
}

/** A failure after the head was sent can only cut the response off, so its cause is left in the log. */
export function logFailureOf(stream: Readable, reply: FastifyReply, logger: Logger): Readable {
  return stream.once("error", (err) => logger.error({ err }, `${describeRequest(reply.request)} was cut off`));
}

/**
 * Streams a version. Which bytes to open depends on its size, and a write can land before they are opened, so the
 * plan is made again for the version that was opened. Headers and bytes then always belong together.
 */
export async function streamContent<File extends Described>(
  reply: FastifyReply,
  source: ContentSource<File>,
): Promise<void> {
  for (let { seen } = source, tries = 1; ; tries++) {
    const { start = 0, end } = seen && tries <= MOST_AIMED_TRIES ? boundsOf(planOf(reply, seen), seen.size) : {};
    const file = await source.open({ start, end });
    const plan = planOf(reply, file);
    if (!needsBytes(reply, plan)) {
      file.destroy();
      return sendContent(reply, file, source.headersOf(file), plan);
    }
    const wanted = spanOf(plan, file.size);
    const last = Math.min(end ?? file.size, file.size - 1);
    if (wanted.start >= start && wanted.end <= last) {
      const isExact = wanted.start === start && wanted.end === last;
      const body = isExact ? file : slice(file, wanted.start - start, wanted.end - wanted.start + 1);
      return sendContent(reply, file, source.headersOf(file), plan, logFailureOf(body, reply, source.logger));
    }
    file.destroy();
    seen = file;
  }
}
