const FIRST_BYTES = 2048;

/** The bytes of a commit, end to end in one growing buffer. */
export class Gathered {
  #buffer = Buffer.alloc(0);
  size = 0;

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.size);
  }

  /** A string is added as UTF-8. Gives the number of bytes. */
  add(body: string | Uint8Array): number {
    const isText = typeof body === "string";
    // Counting a short string's bytes costs more than leaving room for the most that it can take.
    const most = !isText ? body.length : body.length < FIRST_BYTES ? 3 * body.length : Buffer.byteLength(body);
    if (this.size + most > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.size + most, 4 * this.size, FIRST_BYTES));
      this.#buffer.copy(larger, 0, 0, this.size);
      this.#buffer = larger;
    }
    if (!isText) this.#buffer.set(body, this.size);
    const length = isText ? this.#buffer.write(body, this.size) : body.length;
    this.size += length;
    return length;
  }
}
