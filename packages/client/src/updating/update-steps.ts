import { unlessAborted } from "@untorn/async";
import { encodeLike } from "@untorn/edit";
import {
  type Body,
  checkInlineSize,
  checkRequest,
  type ErrorCode,
  fileError,
  isBytes,
  limits,
  type Outcome,
  type Receipt,
  type Transport,
  type VersionBytes,
} from "@untorn/protocol";
import { Call, receiptOf, waitingBecause } from "../calls/call.ts";
import type { UpdateOptions, Updater } from "../files.ts";
import { fileVersionOf, provisional, uncommitted } from "../reading/file-version.ts";
import { bodyOf, travelsInline } from "../writing/bodies.ts";

const UPDATES_PER_ROUND = 256;
/** Refusals that say only that the read is out of date. */
const outdated: readonly ErrorCode[] = ["VERSION_CONFLICT", "ALREADY_EXISTS", "NOT_FOUND", "LEASE_LOST"];

const changing = waitingBecause("an update's function has not returned, and must not wait for a write to its own file");

export class UpdateCall extends Call<Receipt> {
  readonly change: Updater;
  readonly terms: UpdateOptions;
  conflicts = 0;
  /** How long its last round took to read the file and run the functions. */
  roundMs = 0;
  /** The chain of its last try, which has failed if there is another. */
  chain: string | undefined;
  /** Its function has failed on a version that was not known to be committed, or has asked what only a commit can tell. */
  needsRead = false;

  constructor(path: string, change: Updater, { timeoutMs = limits.defaultTimeoutMs, signal, ...terms }: UpdateOptions) {
    super(path, receiptOf, timeoutMs, signal);
    this.change = change;
    this.terms = terms;
  }
}

/** What one function made of the result of those before it. It counts only if they are committed. */
export type Step = { readonly call: UpdateCall } & (
  | { readonly body: Body; readonly made: VersionBytes }
  | { readonly error: unknown }
);

/** The updates at the head of a queue. */
export function leading(line: Iterable<Call>): UpdateCall[] {
  const calls: UpdateCall[] = [];
  for (const call of line) {
    if (!(call instanceof UpdateCall) || calls.length === UPDATES_PER_ROUND) break;
    calls.push(call);
  }
  return calls;
}

async function nextBytes(call: UpdateCall, now: VersionBytes | undefined, isSent: boolean): Promise<Buffer> {
  const { path, change, terms } = call;
  // A copy, since the function may change the bytes in place and then fail.
  const shown = now && fileVersionOf(now, Buffer.from(now.bytes), terms.encoding);
  const needRead = (): void => {
    call.needsRead = true;
  };
  const given = change(shown && isSent ? uncommitted(shown, needRead) : shown);
  const result = typeof given === "string" ? given : await unlessAborted(given, call.failed);
  return resultBytes(path, result, now?.bytes, terms.encoding);
}

/** What an update's function has returned, as the file is to hold it. */
export function resultBytes(path: string, result: unknown, before: Buffer | undefined, encoding?: string): Buffer {
  if (isBytes(result)) return Buffer.from(result);
  if (typeof result !== "string") {
    throw fileError("INVALID_WRITE", path, "an update's function must return the new content, as a string or bytes.");
  }
  checkRequest(path, { op: "rewrite", body: result });
  const { buffer, byteOffset, length } = encodeLike(path, result, before, encoding);
  return Buffer.from(buffer, byteOffset, length);
}

/** Runs the functions in order, each on the result of the one before. With `isSent`, `base` is what another client has sent. */
export async function applyAll(
  transport: Transport,
  calls: readonly UpdateCall[],
  base: VersionBytes | undefined,
  isSent: boolean,
): Promise<Step[]> {
  const steps: Step[] = [];
  let now = base;
  let size = 0;
  for (const call of calls) {
    if (call.done) continue;
    const { path } = call;
    call.operation = changing;
    try {
      const isOnSent = isSent && now === base;
      const bytes = await nextBytes(call, now, isOnSent);
      if (isOnSent && call.needsRead) break;
      const inline: boolean = travelsInline(transport, bytes);
      if (inline) checkInlineSize(path, bytes);
      const body = inline ? bytes : await bodyOf({ transport, path, signal: call.failed }, bytes);
      if (!call.terms.ifChanged || !now?.bytes.equals(bytes)) now = provisional(path, now, bytes);
      steps.push({ call, body, made: now });
      size += bytes.length;
    } catch (error) {
      if (call.done) continue;
      const mayNotCount = isSent || steps.some((step) => "body" in step && step.call.terms.key !== undefined);
      if (!isSent || !call.needsRead) steps.push({ call, error });
      // Such an error's function is run again, and no later update may be committed before that.
      if (mayNotCount) break;
    }
    if (size >= limits.batchBytes / 2) break;
  }
  return steps;
}

/** Nothing may be built on the result of a call that has given up, so no wait may come between this and the sending. */
export function untilGivenUp(steps: readonly Step[]): readonly Step[] {
  const gone = steps.findIndex((step) => step.call.done);
  return gone < 0 ? steps : steps.slice(0, gone);
}

/** Ends the calls whose fate is known. The rest stay in their queue for the next round. */
export function judge(steps: readonly Step[], answers: PromiseSettledResult<Outcome>[], wasRead: boolean): void {
  let standing = true;
  let isBaseCommitted = wasRead;
  for (const step of steps) {
    const { call } = step;
    call.operation = undefined;
    if ("error" in step) {
      call.needsRead = true;
      if (standing && isBaseCommitted) call.fail(step.error);
      continue;
    }
    const answer = answers.shift();
    const outcome = answer?.status === "fulfilled" ? answer.value : undefined;
    if (answer?.status === "rejected") call.fail(answer.reason);
    else if (outcome?.kind === "refused" && outdated.includes(outcome.failure.code)) call.conflicts++;
    else if (outcome) call.settle(outcome);
    // A key that was seen is answered without a write, so what the next function was shown may never have existed.
    standing &&= outcome?.kind === "committed" && call.terms.key === undefined;
    isBaseCommitted ||= standing;
  }
}
