import type { Content } from "./content.ts";

/** Puts `bytes` in the place of those from `start` up to `end`. */
export interface Splice {
  readonly start: number;
  readonly end: number;
  readonly bytes: Buffer;
}

/** `offset` is the piece's place in the spliced content. */
export type Piece = { readonly offset: number; readonly size: number } & (
  | { readonly kind: "kept"; readonly baseOffset: number }
  | { readonly kind: "added"; readonly bytes: Buffer }
);

/** Content with splices laid over it and not yet written, so that any number of them costs one pass. */
export class Spliced implements Content {
  readonly base: Content;
  readonly pieces: readonly Piece[];
  readonly size: number;

  constructor(base: Content, pieces: readonly Piece[] = [{ kind: "kept", offset: 0, size: base.size, baseOffset: 0 }]) {
    this.base = base;
    this.pieces = pieces;
    this.size = pieces.reduce((sum, piece) => sum + piece.size, 0);
  }

  /** True if every byte that is kept is still at its own offset, so that writing the added pieces is enough. */
  get isInPlace(): boolean {
    return this.pieces.every((piece) => piece.kind === "added" || piece.baseOffset === piece.offset);
  }

  with({ start, end, bytes }: Splice): Spliced {
    const shift = bytes.length - (end - start);
    const added: Piece[] = bytes.length === 0 ? [] : [{ kind: "added", offset: start, size: bytes.length, bytes }];
    const after = this.#between(end, this.size).map((piece) => ({ ...piece, offset: piece.offset + shift }));
    return new Spliced(this.base, [...this.#between(0, start), ...added, ...after]);
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const pieces = this.#between(offset, offset + length);
    const parts: Buffer[] = [];
    for (const piece of pieces) {
      if (piece.kind === "added") parts.push(piece.bytes);
      else if (pieces.length === 1) return this.base.read(piece.baseOffset, piece.size);
      else parts.push(await this.base.read(piece.baseOffset, piece.size));
    }
    return Buffer.concat(parts);
  }

  #between(start: number, end: number): Piece[] {
    return this.pieces.flatMap((piece): Piece[] => {
      const offset = Math.max(start, piece.offset);
      const size = Math.min(end, piece.offset + piece.size) - offset;
      if (size <= 0) return [];
      const skipped = offset - piece.offset;
      return piece.kind === "kept"
        ? [{ kind: "kept", offset, size, baseOffset: piece.baseOffset + skipped }]
        : [{ kind: "added", offset, size, bytes: piece.bytes.subarray(skipped, skipped + size) }];
    });
  }
}
