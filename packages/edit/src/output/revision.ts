import { yieldToEventLoop } from "@untorn/async";
import type { Content, Draft, Workspace } from "../content/content.ts";
import { type Splice, Spliced } from "../content/spliced.ts";
import { Output } from "./output.ts";
import { Substitution } from "./substitution.ts";

/** The content as the edits so far have left it: splices over the source, a draft or a little memory. */
export class Revision<D extends Draft = Draft> {
  readonly #source: Content;
  readonly #workspace: Workspace<D>;
  readonly #bufferBytes: number;
  #content: Spliced;
  /** The draft that `#content` lies over, if it lies over one. */
  #draft: D | undefined;

  constructor(source: Content, workspace: Workspace<D>, bufferBytes: number) {
    this.#source = source;
    this.#workspace = workspace;
    this.#bufferBytes = bufferBytes;
    this.#content = new Spliced(source);
  }

  get content(): Content {
    return this.#content;
  }

  splice(splice: Splice): void {
    this.#content = this.#content.with(splice);
  }

  async substitute<T>(work: (pass: Substitution) => Promise<T>): Promise<T> {
    const output = new Output(this.#workspace, this.#bufferBytes);
    try {
      const pass = new Substitution(this.#content, output, this.#bufferBytes);
      const result = await work(pass);
      if (await pass.finish()) {
        const { content, draft } = await output.finish();
        await this.#discard();
        this.#content = new Spliced(content);
        this.#draft = draft;
      }
      return result;
    } finally {
      await output.settle();
    }
  }

  /** A draft with the final bytes, or undefined if they are the source's. */
  async finish(): Promise<D | undefined> {
    if (await this.#equalsSource()) {
      await this.#discard();
      return undefined;
    }
    const { isInPlace, base, pieces } = this.#content;
    if (isInPlace && this.#draft !== undefined) return this.#patch(this.#draft);
    if (isInPlace && base === this.#source && pieces.some(({ kind }) => kind === "kept")) {
      return this.#patch(await this.#workspace.copySource());
    }
    const output = new Output(this.#workspace, this.#bufferBytes);
    try {
      await output.copy(this.#content, 0, this.#content.size);
      const draft = await output.finishAsDraft();
      await this.#discard();
      return draft;
    } finally {
      await output.settle();
    }
  }

  async #patch(draft: D): Promise<D> {
    const { pieces, size } = this.#content;
    for (const piece of pieces) {
      if (piece.kind === "added") await draft.write(piece.offset, piece.bytes);
    }
    if (draft.size > size) await draft.truncate(size);
    return draft;
  }

  async #equalsSource(): Promise<boolean> {
    const content = this.#content;
    if (content.size !== this.#source.size) return false;
    for (const piece of content.pieces) {
      if (content.base === this.#source && piece.kind === "kept" && piece.baseOffset === piece.offset) continue;
      const end = piece.offset + piece.size;
      for (let offset = piece.offset; offset < end; offset += this.#bufferBytes) {
        const length = Math.min(this.#bufferBytes, end - offset);
        if (!(await content.read(offset, length)).equals(await this.#source.read(offset, length))) return false;
        await yieldToEventLoop();
      }
    }
    return true;
  }

  async #discard(): Promise<void> {
    if (this.#draft !== undefined) await this.#workspace.discard(this.#draft);
    this.#draft = undefined;
  }
}
