import { createHash } from "node:crypto";
import {
  base64,
  checkInlineSize,
  checkRequest,
  fileError,
  isRecord,
  limits,
  normalizePath,
  oneOf,
  optional,
  problemWith,
  type Rule,
  type Shape,
  text,
  UntornError,
  type Write,
} from "@untorn/protocol";

/** What a worker reads of a job in the plain BullMQ queue. Any program may have made it. */
export interface PlainJob {
  readonly id?: string;
  readonly name: string;
  readonly timestamp: number;
  readonly data: unknown;
}

const checkedAsRequest: Rule = () => undefined;
const common: Shape = Object.fromEntries(
  ["path", "key", "ifMatch", "ifAbsent", "encoding", "allowOwnerChange", "lease"].map((name) => [
    name,
    checkedAsRequest,
  ]),
);
const content: Shape = { text: optional(text), base64: optional(base64) };
const shapes: Record<Write["op"], Shape> = {
  append: { ...common, ...content, atomic: checkedAsRequest },
  rewrite: { ...common, ...content },
  edit: { ...common, edits: checkedAsRequest },
  remove: common,
};
const jobName = oneOf(...Object.keys(shapes));

/** The write that a job asks for, checked as input over HTTP is. */
export function writeOf(job: PlainJob): { path: string; write: Write } {
  if (!isRecord(job.data)) {
    throw new UntornError("INVALID_WRITE", 'The data of a job must be an object, such as { "path": …, "text": … }.');
  }
  const path = normalizePath(job.data.path);
  const invalid = (problem: string): UntornError =>
    fileError("INVALID_WRITE", path, `the job is not valid: ${problem}.`);
  if (jobName(job.name) !== undefined) throw invalid(`its name ${jobName(job.name)}`);
  const op = job.name as Write["op"];
  // Many languages write an absent field as null.
  const data = Object.fromEntries(Object.entries(job.data).filter(([, value]) => value !== null));
  const problem = problemWith(data, shapes[op]);
  if (problem !== undefined) throw invalid(problem);

  const { path: _path, text: asText, base64: asBase64, ...terms } = data;
  const write: Record<string, unknown> = { key: defaultKey(job), ...terms, op };
  if (op === "append" || op === "rewrite") {
    if ((asText === undefined) === (asBase64 === undefined))
      throw invalid('it takes exactly one of "text" and "base64"');
    const body = typeof asText === "string" ? asText : Buffer.from(String(asBase64), "base64");
    checkInlineSize(path, body);
    write.body = body;
  }
  const request: unknown = write;
  checkRequest(path, request);
  return { path, write: request as Write };
}

/** With the time, because ids start again at 1 when Redis loses its data. */
function defaultKey({ id, timestamp }: PlainJob): string {
  const key = `bullmq:${id}:${timestamp}`;
  return key.length <= limits.keyChars ? key : `bullmq:${createHash("sha256").update(key).digest("hex")}`;
}
