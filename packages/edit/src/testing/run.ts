import { checkEdits, type Edit } from "@untorn/protocol";
import iconv from "iconv-lite";
import { applyEdits, type Content, type Draft, type EditOptions, memoryContent, type Workspace } from "../index.ts";

export class MemoryDraft implements Draft {
  bytes: Buffer;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  get size(): number {
    return this.bytes.length;
  }

  async read(offset: number, length: number): Promise<Buffer> {
    return Buffer.from(this.bytes.subarray(offset, offset + length));
  }

  async write(offset: number, bytes: Uint8Array): Promise<void> {
    if (offset > this.size) throw new Error(`A write at ${offset} would leave a hole after ${this.size}.`);
    this.bytes = Buffer.concat([this.bytes.subarray(0, offset), bytes, this.bytes.subarray(offset + bytes.length)]);
  }

  async truncate(size: number): Promise<void> {
    this.bytes = this.bytes.subarray(0, size);
  }
}

/** Keeps drafts in memory, and count of them. */
export class MemoryWorkspace implements Workspace<MemoryDraft> {
  readonly drafts = new Set<MemoryDraft>();
  readonly made: ("empty" | "copy")[] = [];
  readonly #source: Buffer;

  constructor(source: Buffer) {
    this.#source = source;
  }

  async create(): Promise<MemoryDraft> {
    return this.#add("empty", Buffer.alloc(0));
  }

  async copySource(): Promise<MemoryDraft> {
    return this.#add("copy", Buffer.from(this.#source));
  }

  async discard(draft: MemoryDraft): Promise<void> {
    this.drafts.delete(draft);
  }

  #add(kind: "empty" | "copy", bytes: Buffer): MemoryDraft {
    if (this.drafts.size === 2) throw new Error("At most two drafts may exist at a time.");
    const draft = new MemoryDraft(bytes);
    this.made.push(kind);
    this.drafts.add(draft);
    return draft;
  }
}

export interface Edited {
  bytes: Buffer;
  text: string;
  matches: number;
  changed: boolean;
  made: ("empty" | "copy")[];
}

export async function edit(
  before: string | Buffer,
  edits: Edit | Edit[],
  options: Partial<EditOptions> = {},
): Promise<Edited> {
  const source = Buffer.from(before);
  const list = [edits].flat();
  checkEdits("file.txt", list);
  const workspace = new MemoryWorkspace(source);
  const result = await applyEdits(memoryContent(source), list, workspace, { path: "file.txt", ...options });
  const changed = result.kind === "changed";
  if (workspace.drafts.size !== Number(changed)) throw new Error("A draft other than the result was left.");
  const bytes = changed ? result.draft.bytes : source;
  return { bytes, text: bytes.toString(), matches: result.matches, changed, made: workspace.made };
}

/** Text as a program would save it. Begin it with U+FEFF for a mark. */
export function saved(text: string, encoding: string): Buffer {
  return iconv.encode(text, encoding, { addBOM: false });
}

/** `size` bytes of `unit` over and over, made as they are read. */
export function repeating(unit: string, size: number): Content & { bytesRead: number; longestRead: number } {
  return {
    size,
    bytesRead: 0,
    longestRead: 0,
    async read(offset, length) {
      const count = Math.max(0, Math.min(length, size - offset));
      this.bytesRead += count;
      this.longestRead = Math.max(this.longestRead, count);
      const phase = offset % Buffer.byteLength(unit);
      return Buffer.alloc(phase + count, unit).subarray(phase);
    },
  };
}
