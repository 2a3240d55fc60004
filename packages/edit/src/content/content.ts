/** Bytes that can be read from any offset, and that do not change meanwhile. */
export interface Content {
  readonly size: number;
  /** A fresh buffer, shorter than `length` only at the end of the content. */
  read(offset: number, length: number): Promise<Buffer>;
}

/** Scratch content that an edit builds. `size` follows its writes. */
export interface Draft extends Content {
  /** `offset` is at most `size`. The caller may reuse `bytes` once this resolves. */
  write(offset: number, bytes: Uint8Array): Promise<void>;
  truncate(size: number): Promise<void>;
}

/** Where drafts are kept. Whoever provides it disposes of every draft that is left when the edits end. */
export interface Workspace<D extends Draft = Draft> {
  create(): Promise<D>;
  /** A draft with all the bytes of the content that is being edited, by reflink or kernel copy. */
  copySource(): Promise<D>;
  discard(draft: D): Promise<void>;
}
