import type { Edit } from "@untorn/protocol";
import type { Draft } from "../content/content.ts";
import { memoryContent } from "../content/memory-content.ts";
import { applyEdits } from "./apply-edits.ts";

class MemoryDraft implements Draft {
  size: number;
  #bytes: Buffer;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
    this.size = bytes.length;
  }

  async read(offset: number, length: number): Promise<Buffer> {
    return Buffer.from(this.#bytes.subarray(offset, Math.min(offset + length, this.size)));
  }

  async write(offset: number, bytes: Uint8Array): Promise<void> {
    const end = offset + bytes.length;
    if (end > this.#bytes.length) this.#bytes = Buffer.concat([this.#bytes], 2 * end);
    this.#bytes.set(bytes, offset);
    this.size = Math.max(this.size, end);
  }

  async truncate(size: number): Promise<void> {
    this.size = size;
  }
}

/** As `applyEdits`, for content that is in memory. */
export async function editBytes(
  bytes: Buffer,
  edits: readonly Edit[],
  options: { path: string; encoding?: string },
): Promise<Buffer> {
  const workspace = {
    create: async () => new MemoryDraft(Buffer.alloc(0)),
    copySource: async () => new MemoryDraft(Buffer.from(bytes)),
    discard: async () => {},
  };
  const result = await applyEdits(memoryContent(bytes), edits, workspace, options);
  return result.kind === "changed" ? result.draft.read(0, result.draft.size) : bytes;
}
