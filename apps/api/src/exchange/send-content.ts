import type { OutgoingHttpHeaders } from "node:http";
import type { Readable } from "node:stream";
import { fileError, type VersionInfo } from "@untorn/protocol";
import type { FastifyReply } from "fastify";
import type { Logger } from "pino";
import { type Plan, planFor } from "./conditions.ts";
import { contentTypeOf } from "./content-types.ts";
import { describeRequest, sendProblem } from "./problems.ts";

/** One version of a file, as HTTP needs to know it. */
interface Described {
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

export function versionHeaders(info: VersionInfo): OutgoingHttpHeaders {
  const headers = headersOf(info);
  headers["last-modified"] = new Date(info.modifiedAt).toUTCString();
  headers["untorn-cursor"] = info.cursor;
  headers["untorn-modified-at"] = info.modifiedAt;
  return headers;
}

/** `end` is the last byte, included. */
export function spanOf(plan: Sendable, size: number): { start: number; end: number } {
  return plan.kind === "part" ? plan : { start: 0, end: size - 1 };
}

export function spanHeaders(plan: Sendable, size: number): OutgoingHttpHeaders {
  if (plan.kind === "whole") return { "content-length": size };
  return { "content-length": plan.end - plan.start + 1, "content-range": `bytes ${plan.start}-${plan.end}/${size}` };
}

/** Answers by `plan`. `body` holds just the bytes that it names, and is left out where `needsBytes` is false. */
export function sendContent(
  reply: FastifyReply,
  file: Described,
  headers: OutgoingHttpHeaders,
  plan: Plan,
  body?: Readable,
): void {
  reply.headers(headers);
  if (plan.kind === "whole" || plan.kind === "part") {
    reply
      .code(plan.kind === "part" ? 206 : 200)
      .headers(spanHeaders(plan, file.size))
      .send(body);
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

/** A failure after the head was sent can only cut the response off, so its cause is left in the log. */
export function logFailureOf(stream: Readable, reply: FastifyReply, logger: Logger): Readable {
  return stream.once("error", (err) => logger.error({ err }, `${describeRequest(reply.request)} was cut off`));
}
