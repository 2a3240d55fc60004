import { loadLibrary, yieldToEventLoop } from "@untorn/async";
import { quote } from "@untorn/protocol";
import type { JSONScanner } from "jsonc-parser";

const TOKENS_PER_TURN = 4096;
const SPACE = /[ \t\r\n]*/y;
const COMMENT = /\/\/[^\r\n]*|\/\*.*?\*\//sy;
const SCALAR_START = /["\d]|-\d|true|false|null/y;

export class JsonSyntaxError extends Error {
  /** The place in the text. */
  readonly index: number;

  constructor(message: string, index: number) {
    super(message);
    this.index = index;
  }
}

type TokenKind = "{" | "}" | "[" | "]" | ":" | "," | "string" | "scalar" | "end" | "invalid";

/**
 * Walks JSON token by token, past the comments and trailing commas that tsconfig.json and editors' settings have.
 * It builds no tree: one would take many times the document's memory, and
 * recursion would overflow on deep nesting.
 */
export class JsonReader {
  readonly text: string;
  /** The current token. */
  kind: TokenKind = "end";
  start = 0;
  /** Where the token before the current one ended. */
  previousEnd = 0;
  #end = 0;
  #tokens = 0;
  readonly #scanner: JSONScanner;

  static async open(text: string): Promise<JsonReader> {
    const { createScanner } = await loadLibrary("jsonc-parser", () => import("jsonc-parser"));
    return new JsonReader(text, createScanner(text));
  }

  private constructor(text: string, scanner: JSONScanner) {
    this.text = text;
    this.#scanner = scanner;
    this.#advance();
  }

  /** Passes the current token if it is of this kind. */
  take(kind: TokenKind): boolean {
    if (this.kind !== kind) return false;
    this.#advance();
    return true;
  }

  expect(kind: TokenKind, wanted: string): void {
    if (!this.take(kind)) throw this.#unexpected(wanted);
  }

  /** Passes a comma, and says whether another item follows it before `closer`. */
  takeComma(closer: "}" | "]"): boolean {
    return this.take(",") && this.kind !== closer;
  }

  /** Passes a member's key and colon, and says where the key ended. */
  takeKey(): number {
    this.expect("string", "a key in double quotes");
    const end = this.previousEnd;
    this.expect(":", '":"');
    return end;
  }

  /** Passes one whole value, checking it. */
  async skipValue(): Promise<void> {
    const closers: ("}" | "]")[] = [];
    do {
      if (this.#tokens > TOKENS_PER_TURN) {
        this.#tokens = 0;
        await yieldToEventLoop();
      }
      if (closers.at(-1) === "}") this.takeKey();
      const closer = this.take("{") ? "}" : this.take("[") ? "]" : undefined;
      if (closer === undefined) {
        if (!this.take("string")) this.expect("scalar", "a value");
      } else if (!this.take(closer)) {
        closers.push(closer);
        continue;
      }
      for (let open = closers.at(-1); open !== undefined && !this.takeComma(open); open = closers.at(-1)) {
        this.expect(open, `"," or "${open}"`);
        closers.pop();
      }
    } while (closers.length > 0);
  }

  #advance(): void {
    this.#tokens++;
    this.previousEnd = this.#end;
    // The scanner would gather white space into a string, one character at a time.
    for (let at = this.#end; ; at = COMMENT.lastIndex) {
      SPACE.lastIndex = at;
      SPACE.test(this.text);
      this.start = COMMENT.lastIndex = SPACE.lastIndex;
      if (this.text[this.start] !== "/" || !COMMENT.test(this.text)) break;
    }
    this.#scanner.setPosition(this.start);
    this.#scanner.scan();
    this.#end = this.#scanner.getPosition();
    this.kind = this.#classify();
  }

  #classify(): TokenKind {
    const first = this.text[this.start];
    if (first === undefined) return "end";
    if ("{}[]:,".includes(first)) return first as TokenKind;
    if (this.#scanner.getTokenError()) return "invalid";
    if (first === '"') return "string";
    SCALAR_START.lastIndex = this.start;
    if (!SCALAR_START.test(this.text)) return "invalid";
    return first < "a" || SCALAR_START.lastIndex === this.#end ? "scalar" : "invalid";
  }

  #unexpected(wanted: string): JsonSyntaxError {
    const token = this.text.slice(this.start, Math.min(this.#end, this.start + 20));
    let found = /^[ -~]+$/.test(token) ? quote(token) : "something else";
    if (this.kind === "end") found = "the end of the file";
    else if (token.startsWith("/*")) found = "a comment that is not closed";
    else if (this.kind === "invalid" && token.startsWith('"')) {
      found = "a string that is not closed, or that holds a control character or a bad escape";
    }
    return new JsonSyntaxError(`expected ${wanted}, found ${found}`, this.start);
  }
}
