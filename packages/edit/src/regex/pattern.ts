import { once } from "node:events";
import type { Worker } from "node:worker_threads";
import { loadLibrary, startThread, yieldToEventLoop } from "@untorn/async";
import { fileError, messageOf, quote } from "@untorn/protocol";
import type { Matcher, RE2JS } from "re2js";
import { editLimits } from "../limits.ts";

/** One search costs at most the text's length times the program's. This many such steps take some tens of ms. */
const STEPS_PER_TURN = 400_000;
const SPANS_PER_BATCH = 8192;
const MOST_REPEATS = 1000;

/** For each of the next `most` matches, the start and end of each of `groups`. */
function nextSpans(matcher: Matcher, groups: readonly number[], most: number): number[] {
  const spans: number[] = [];
  for (let count = 0; count < most && matcher.find(); count++) {
    for (const group of groups) spans.push(matcher.start(group), matcher.end(group));
  }
  return spans;
}

// Text, so that it needs no file of its own in a bundle. It repeats `nextSpans`, which a user's tools may rewrite.
const THREAD_SOURCE = `
  const { parentPort, workerData } = process.getBuiltinModule("node:worker_threads");
  const library = {};
  process.getBuiltinModule("node:vm").compileFunction(workerData.library, ["exports"])(library);
  const pattern = library.RE2JS.compile(workerData.source);
  let matcher;
  parentPort.on("message", ({ text, groups, most }) => {
    if (text !== undefined) matcher = pattern.matcher(text);
    const spans = [];
    for (let count = 0; count < most && matcher.find(); count++) {
      for (const group of groups) spans.push(matcher.start(group), matcher.end(group));
    }
    parentPort.postMessage(spans);
  });
`;

/** An estimate from above of the compiled size, so that a pattern like `(…){1000}` is refused before it is built. */
function writtenOutChars(source: string): number {
  let chars = source.length;
  let groupRepeats = 1;
  for (const [, close, least, most] of source.matchAll(/(\))?(?<!\\x)\{(\d+)(?:,(\d*))?\}/g)) {
    const repeats = Math.min(MOST_REPEATS, Math.max(1, Number(most || least)));
    if (close === undefined) chars += repeats;
    else groupRepeats = Math.min(MOST_REPEATS, groupRepeats * repeats);
  }
  return chars * groupRepeats;
}

/** An RE2 pattern. A search cannot be paused, so one that might hold up the event loop runs in a thread. */
export class Pattern {
  readonly #source: string;
  readonly #compiled: RE2JS;
  #thread: Worker | undefined;

  static async compile(path: string, source: string): Promise<Pattern> {
    if (writtenOutChars(source) > editLimits.regexPatternChars) {
      throw fileError(
        "TOO_LARGE",
        path,
        `a regex may have ${editLimits.regexPatternChars} characters, with its counted repeats written out. Shorten it, or use + or * for a count.`,
      );
    }
    const { RE2JS } = await loadLibrary("re2js", () => import("re2js"));
    try {
      return new Pattern(source, RE2JS.compile(source));
    } catch (cause) {
      throw fileError(
        "INVALID_WRITE",
        path,
        `${quote(source)} is not a valid regex: ${quote(messageOf(cause))}. The syntax is RE2's, which has no lookaround or backreferences. Leave out "regex" to search for the text as it is.`,
        { cause },
      );
    }
  }

  private constructor(source: string, compiled: RE2JS) {
    this.#source = source;
    this.#compiled = compiled;
  }

  get groupCount(): number {
    return this.#compiled.groupCount();
  }

  groupNamed(name: string): number | undefined {
    const groups = this.#compiled.namedGroups();
    return Object.hasOwn(groups, name) ? groups[name] : undefined;
  }

  /** False only if there is no match. It does not search text that is too long to search at once. */
  mayMatch(text: string): boolean {
    return this.#searchesPerTurn(text) === 0 || this.#compiled.test(text);
  }

  /** Batches of `nextSpans`, for the first `limit` matches. A group that took no part has -1 for both its ends. */
  async *spans(text: string, groups: readonly number[], limit: number): AsyncGenerator<number[]> {
    const perTurn = this.#searchesPerTurn(text);
    const matcher = perTurn > 0 ? this.#compiled.matcher(text) : undefined;
    const most = Math.min(limit, perTurn || limit, Math.ceil(SPANS_PER_BATCH / groups.length));
    for (let count = 0; count < limit; count += most) {
      const spans = matcher
        ? nextSpans(matcher, groups, most)
        : await this.#askThread({ text: count === 0 ? text : undefined, groups, most });
      yield spans;
      if (spans.length < 2 * groups.length * most) return;
      await yieldToEventLoop();
    }
  }

  async close(): Promise<void> {
    await this.#thread?.terminate();
  }

  #searchesPerTurn(text: string): number {
    return Math.floor(STEPS_PER_TURN / ((text.length + 1) * this.#compiled.programSize()));
  }

  async #askThread(question: { text?: string; groups: readonly number[]; most: number }): Promise<number[]> {
    const library = await loadLibrary("re2js as text", () => import("./re2.inlined.ts"));
    this.#thread ??= startThread(THREAD_SOURCE, {
      resourceLimits: { maxYoungGenerationSizeMb: 4 },
      workerData: { library: library.source(), source: this.#source },
    });
    this.#thread.postMessage(question);
    const [spans] = await once(this.#thread, "message");
    return spans as number[];
  }
}
