import { dirname } from "node:path";
import { additionEncoder, applyEdits, encodeText, memoryContent, type Workspace } from "@untorn/edit";
import {
  type Body,
  fileError,
  isSpooled,
  quote,
  type Receipt,
  randomId,
  type Step,
  UntornError,
} from "@untorn/protocol";
import { type Encode, keepsEncoding } from "../commit/addition-encoding.ts";
import { assertLength, assertOneLink, roomFor } from "../commit/commit-builder.ts";
import { failedCondition } from "../commit/conditions.ts";
import { copyInto } from "../commit/live-file.ts";
import { stageSpooled } from "../commit/spooled.ts";
import type { Stage, StagedFile } from "../commit/stage.ts";
import { notFound } from "../errors.ts";
import type { OwnerContext } from "../ownership/context.ts";
import { contentAt } from "./claimed-file.ts";
import { contentOf, type Generation, type Part, type PlannedFile } from "./planned-file.ts";

type Of<Op> = Extract<Step, { op: Op }>;

/** Applies transactions' writes to planned files. It changes no file of the user's, and throws a write's refusal. */
export class Steps {
  /** Keeps what is staged, until a file's change takes it. */
  readonly stage: Stage;
  readonly #owner: OwnerContext;
  #claimedBytes = 0;

  constructor(owner: OwnerContext, stage: Stage) {
    this.#owner = owner;
    this.stage = stage;
  }

  /** Gives back the space that the writes have claimed. */
  release(): void {
    this.#owner.space.release(this.#claimedBytes);
  }

  /** `target` is that of a move. */
  async apply(step: Step, planned: PlannedFile, target: PlannedFile | undefined): Promise<Receipt> {
    const { file, generation } = planned;
    // A folder is no file, so a check may well find that absent.
    if (file.obstruction && (step.op !== "check" || file.obstruction.code === "PERMISSION_DENIED"))
      throw file.obstruction;
    const failure = failedCondition(file.path, step, planned.etag, planned.version);
    if (failure) throw UntornError.from(failure);
    if (step.op === "check") return planned.unchanged;
    if (step.op !== "remove" && generation?.base) assertOneLink(file.path, generation.base.stat?.links);
    if (step.op === "append") return this.#append(step, planned);
    if (step.op === "rewrite") return this.#rewrite(step, planned);
    if (!generation) throw notFound(file.path);
    if (step.op === "remove") return planned.replace(undefined);
    return step.op === "edit"
      ? this.#edit(step, planned, generation)
      : this.#move(step, planned, generation, target as PlannedFile);
  }

  #claim(path: string, bytes: number): void {
    const room = roomFor(bytes, 1);
    this.#owner.space.claim(path, room);
    this.#claimedBytes += room;
  }

  async #partOf(path: string, body: Body, encode: Encode | undefined): Promise<Part> {
    if (isSpooled(body)) {
      const staged = await stageSpooled(this.#owner.root, path, this.stage, body, body.text ? encode : undefined);
      return { ...(await this.#park(staged)), spool: body.spool };
    }
    const encoded = typeof body === "string" && encode ? encode(body) : body;
    const bytes =
      typeof encoded === "string"
        ? Buffer.from(encoded)
        : Buffer.from(encoded.buffer, encoded.byteOffset, encoded.length);
    // Once in the journal and once in the file.
    this.#claim(path, 2 * bytes.length);
    return { size: bytes.length, read: memoryContent(bytes).read, bytes };
  }

  async #park(staged: StagedFile): Promise<Part> {
    // With the descriptor that wrote it, since only that is sure to hear of a failure.
    await staged.sync();
    await staged.close();
    return { ...contentAt(this.#owner, staged.path, staged.size), staged };
  }

  async #append(step: Of<"append">, planned: PlannedFile): Promise<Receipt> {
    const { path } = planned.file;
    const { body, encoding } = step;
    const generation = planned.generation ?? { id: randomId(), parts: [], size: 0 };
    const { base, size } = generation;
    if (base?.readOnly) throw base.readOnly;
    const isText = typeof body === "string" || (isSpooled(body) && body.text);
    const known = encoding === undefined ? generation.encode : undefined;
    const encode = isText ? (known ?? (await additionEncoder(contentOf(generation), { path, encoding }))) : undefined;
    const part = await this.#partOf(path, body, encode);
    assertLength(path, size + part.size);
    const isCopied = base !== undefined && (step.atomic || base.row.file.content?.unsafe || base !== planned.file);
    if (part.staged || (isCopied && !generation.isCopied)) this.#claim(path, (isCopied ? size : 0) + part.size);
    generation.isCopied ||= isCopied;
    generation.allowOwnerChange ||= step.allowOwnerChange;
    generation.encode = isText && encoding === undefined && keepsEncoding(size, undefined) ? encode : undefined;
    return planned.append(generation, part);
  }

  async #rewrite({ body, encoding, allowOwnerChange }: Of<"rewrite">, planned: PlannedFile): Promise<Receipt> {
    const { path } = planned.file;
    const part = await this.#partOf(
      path,
      body,
      encoding === undefined ? undefined : (text) => encodeText(path, text, encoding),
    );
    planned.writtenBytes += part.size;
    return planned.replace({
      id: randomId(),
      parts: [part],
      size: part.size,
      like: planned.generation?.like,
      allowOwnerChange,
    });
  }

  async #edit(
    { edits, encoding, allowOwnerChange }: Of<"edit">,
    planned: PlannedFile,
    old: Generation,
  ): Promise<Receipt> {
    const { path } = planned.file;
    const { stage } = this;
    const content = contentOf(old);
    this.#claim(path, 2 * old.size);
    const workspace: Workspace<StagedFile> = {
      create: () => stage.create(),
      discard: (draft) => stage.discard(draft),
      async copySource() {
        const copy = await stage.create();
        await copyInto(copy.handle, 0, content);
        copy.size = content.size;
        return copy;
      },
    };
    const result = await applyEdits(content, edits, workspace, { path, encoding });
    const { matches } = result;
    if (result.kind === "unchanged") return { ...planned.unchanged, matches };
    const part = await this.#park(result.draft);
    const next = {
      id: randomId(),
      parts: [part],
      size: part.size,
      like: old.like,
      editOf: old.base ?? old.editOf,
      allowOwnerChange,
    };
    return { ...planned.replace(next), matches, changed: true };
  }

  #move({ overwrite }: Of<"move">, source: PlannedFile, generation: Generation, target: PlannedFile): Receipt {
    const { path, obstruction } = target.file;
    if (obstruction) throw obstruction;
    if (target === source) throw fileError("INVALID_WRITE", path, "it cannot be moved to its own name. Give another.");
    if (target.generation && !overwrite) {
      const problem = `it exists already, so ${quote(source.file.path)} was not moved. Choose another name, or overwrite it.`;
      throw fileError("ALREADY_EXISTS", path, problem);
    }
    if (target.generation?.base) assertOneLink(path, target.generation.base.stat?.links);
    // An append would have to reach the inode between two of its names, which recovery could not repeat.
    generation.isCopied ||= generation.base !== undefined && generation.parts.length > 0;
    if (generation.isCopied) this.#claim(path, generation.size);
    source.replace(undefined);
    source.hasMoved = true;
    target.hasMoved = true;
    return target.replace(generation);
  }
}

/** The folders that a new file needs, from the nearest up to the root's own. */
export function foldersAbove(path: string): string[] {
  const folders: string[] = [];
  for (let folder = dirname(path); folder !== "."; folder = dirname(folder)) folders.push(folder);
  return folders;
}
