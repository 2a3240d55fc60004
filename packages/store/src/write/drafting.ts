import { processLimit } from "@untorn/disk";
import { applyEdits, type Content, encodeText, touchedRange } from "@untorn/edit";
import { type ByteRange, fileError, isSpooled, type Receipt, type Spooled, type Write } from "@untorn/protocol";
import { notFound } from "../read/reader.ts";
import type { AdditionEncoding } from "./addition-encoding.ts";
import { Draft } from "./draft.ts";
import { copyInto } from "./live-file.ts";
import type { Owner } from "./owner.ts";
import { stageSpooled } from "./spooled.ts";
import type { Stage } from "./stage.ts";

const MiB = 1024 * 1024;
/** Left free by every write that adds bytes, so that takeovers, refusals and removes still work. */
const SPARE_BYTES = 1 * MiB;
const LARGEST_FILE_BYTES = processLimit("file size") ?? Infinity;
const PROGRESS_BYTES = 16 * MiB;
const EVERYTHING: ByteRange = { start: 0, end: Number.MAX_SAFE_INTEGER };

type Of<Op> = Extract<Write, { op: Op }>;

/** Turns writes into a draft. A write that throws leaves the draft as it was. */
export class Drafting {
  readonly draft: Draft;
  readonly freeBytes: number;
  readonly #owner: Owner;
  readonly #stage: Stage;
  readonly #encoding: AdditionEncoding;
  readonly #path: string;

  constructor(owner: Owner, stage: Stage, encoding: AdditionEncoding, freeBytes: number) {
    this.#owner = owner;
    this.#stage = stage;
    this.#encoding = encoding;
    this.#path = owner.reign.path;
    this.freeBytes = freeBytes;
    this.draft = new Draft(this.#path, owner.ledger.file, owner.live.open);
  }

  /** The common case, with nothing to wait for. Undefined if the append needs `apply`. */
  tryAppend(body: string | Uint8Array): Receipt | undefined {
    const { draft } = this;
    const isText = typeof body === "string";
    if (!draft.isExtensible || (isText && !this.#encoding.isPlainAt(draft.version))) return undefined;
    if (2 * (draft.added.size + 3 * body.length) + SPARE_BYTES > this.freeBytes) return undefined;
    if (draft.size + 3 * body.length > LARGEST_FILE_BYTES) return undefined;
    const receipt = draft.append(body);
    this.#encoding.appended(receipt.version, draft.generation, receipt.offset, isText ? undefined : body);
    return receipt;
  }

  /** The bytes that a write would change or shift, for holding against leases. */
  async rangeOf(write: Write): Promise<ByteRange> {
    const { draft } = this;
    if (draft.generation === undefined || write.op === "rewrite" || write.op === "remove") return EVERYTHING;
    try {
      if (write.op === "edit")
        return await touchedRange(draft.content, write.edits, { path: this.#path, encoding: write.encoding });
      const { body } = write;
      if (isSpooled(body)) return { start: draft.size, end: body.text ? EVERYTHING.end : draft.size + body.size };
      const bytes =
        typeof body === "string" ? (await this.#encoding.encoderFor(this.#path, draft, write.encoding))(body) : body;
      return { start: draft.size, end: draft.size + Buffer.byteLength(bytes) };
    } catch {
      // It is not valid for the file as that is now, but a holder may be about to change the file.
      return EVERYTHING;
    }
  }

  async apply(write: Write): Promise<Receipt> {
    const { draft } = this;
    if (draft.generation === undefined && (write.op === "edit" || write.op === "remove")) throw notFound(this.#path);
    if (write.op === "remove") return draft.remove(write);
    const links = this.#owner.live.open?.stat.links ?? 1;
    if (links > 1 && draft.kind === "untouched") {
      const problem = `it has ${links} hard links, and its other names could not be kept whole. Replace it with a copy (cp, then mv), or use symlinks.`;
      throw fileError("UNSUPPORTED_FILE", this.#path, problem);
    }
    if (write.op === "edit") return this.#edit(write);
    return write.op === "append" ? this.#append(write) : this.#rewrite(write);
  }

  #needRoom(bytes: number): void {
    if (bytes + SPARE_BYTES <= this.freeBytes) return;
    const problem = `the write needs ${bytes + SPARE_BYTES} free bytes, and the disk has ${this.freeBytes}. Free some space, or remove files.`;
    throw fileError("DISK_FULL", this.#path, problem);
  }

  /** An append is journalled before it is written, so one that could never be written would stop its file for good. */
  #needLength(bytes: number): void {
    if (bytes <= LARGEST_FILE_BYTES) return;
    const problem = `it would have ${bytes} bytes, and this process may write ${LARGEST_FILE_BYTES} (ulimit -f). Start another file.`;
    throw fileError("TOO_LARGE", this.#path, problem);
  }

  async #rewrite(write: Of<"rewrite">): Promise<Receipt> {
    const { draft } = this;
    const { body, encoding } = write;
    const encode = (text: string): Uint8Array => encodeText(this.#path, text, encoding);
    if (isSpooled(body)) {
      const file = await stageSpooled(this.#owner.reign, this.#stage, body, body.text && encoding ? encode : undefined);
      draft.replace(write, { file, spool: body.spool });
      return draft.seal();
    }
    const bytes = typeof body === "string" && encoding !== undefined ? encode(body) : body;
    // Once in the journal and once in the file.
    this.#needRoom(2 * Buffer.byteLength(bytes));
    draft.replace(write);
    return draft.seal(bytes);
  }

  async #append(write: Of<"append">): Promise<Receipt> {
    const { draft } = this;
    const { body } = write;
    const isText = typeof body === "string" || (isSpooled(body) && body.text);
    const encode = isText ? await this.#encoding.encoderFor(this.#path, draft, write.encoding) : undefined;
    const isFirst = draft.kind === "untouched" && draft.generation !== undefined;
    const copies = isFirst && (write.atomic === true || this.#owner.ledger.file.content?.unsafe === true);
    const readOnly = this.#owner.live.open?.readOnly;
    if (isFirst && readOnly) throw readOnly;
    if (isSpooled(body)) return this.#appendSpooled(write, body, copies, encode);

    const bytes = typeof body === "string" && encode ? encode(body) : body;
    const length = Buffer.byteLength(bytes);
    this.#needRoom(2 * (draft.added.size + length));
    this.#needLength(draft.size + length);
    if (draft.generation === undefined) draft.replace(write);
    else if (copies) draft.replace(write, { file: await this.#stage.copySource(), isDerived: true }, draft.generation);
    const receipt = draft.append(bytes);
    this.#encoding.appended(
      receipt.version,
      draft.generation,
      receipt.offset,
      typeof body === "string" ? undefined : body,
    );
    return receipt;
  }

  async #appendSpooled(
    write: Write,
    body: Spooled,
    copies: boolean,
    encode: Parameters<typeof stageSpooled>[3],
  ): Promise<Receipt> {
    const { draft } = this;
    const { spool } = body;
    const offset = draft.size;
    const file = await stageSpooled(
      this.#owner.reign,
      this.#stage,
      body,
      this.#encoding.isPlainAt(draft.version) ? undefined : encode,
    );
    if (draft.generation === undefined) {
      draft.replace(write, { file, spool });
      return draft.seal();
    }
    this.#needRoom(file.size);
    this.#needLength(offset + file.size);
    if (!copies) return draft.appendBulk({ file, spool });
    const copy = await this.#stage.copySource();
    await copyInto(copy.handle, offset, file);
    copy.size = offset + file.size;
    draft.replace(write, { file: copy, spool, isDerived: true }, draft.generation);
    return draft.seal("", offset);
  }

  async #edit(write: Of<"edit">): Promise<Receipt> {
    const { draft } = this;
    const path = this.#path;
    this.#needRoom(0);
    const result = await applyEdits(this.#reporting(draft.content), write.edits, this.#stage, {
      path,
      encoding: write.encoding,
    });
    const { matches } = result;
    if (result.kind === "unchanged") {
      return {
        path,
        version: draft.version,
        etag: draft.etag ?? "",
        size: draft.size,
        offset: 0,
        matches,
        changed: false,
      };
    }
    draft.replace(write, { file: result.draft, isDerived: true });
    return { ...draft.seal(), matches, changed: true };
  }

  #reporting(content: Content): Content {
    const { size } = content;
    let reported = 0;
    return {
      size,
      read: (offset, length) => {
        if (Math.abs(offset - reported) >= PROGRESS_BYTES) {
          reported = offset;
          this.#owner.reign.settings.emit({ kind: "progress", path: this.#path, bytes: offset, size });
        }
        return content.read(offset, length);
      },
    };
  }
}
