import { together } from "@untorn/async";
import { errnoOf } from "@untorn/disk";
import { isIdle, nextChangeAt, postpone, readyWaiters } from "@untorn/lease";
import { limits, type UntornError } from "@untorn/protocol";
import { hashOf } from "../root.ts";
import { type FileState, identityOf, stateOnDisk } from "../state/file-state.ts";
import type { Head } from "../state/head.ts";
import { generationName, withinLimits } from "../state/history.ts";
import { keyTableName } from "../state/key-table.ts";
import type { Ledger } from "../state/ledger.ts";
import { blobName, type JournalRecord } from "../state/records.ts";
import { type Change, refusalFor, Unprepared } from "./change.ts";
import type { Reign } from "./context.ts";
import type { HeadWriter } from "./head-writer.ts";
import { Journal, NO_BYTES } from "./journal-writer.ts";
import { Keys } from "./keys.ts";
import type { LiveFile } from "./live-file.ts";
import { unspool } from "./spooled.ts";
import type { Stage } from "./stage.ts";

/** What a record holds beside the change to the file. */
export type Notes = Pick<JournalRecord, "author" | "answers" | "keys" | "leases">;

/** The ways in which a filesystem says that it will never make a rename. */
const RENAME_REFUSALS = [
  "EPERM",
  "EACCES",
  "EBUSY",
  "EXDEV",
  "EISDIR",
  "ENOTDIR",
  "ENOTEMPTY",
  "ENAMETOOLONG",
  "EILSEQ",
];

/**
 * The one process that commits to a file now. Any of its calls may find that it no longer is, and after any
 * failure but `Unprepared` it must be closed: what is in the journal is then for the next owner to find out.
 */
export class Owner {
  readonly reign: Reign;
  readonly ledger: Ledger;
  readonly live: LiveFile;
  readonly keys: Keys;
  readonly #head: HeadWriter;
  #journal: Journal | undefined;
  /** The journal holds effects that no later record calls synced. */
  #hasUnsynced = false;
  #frozenAt: number | undefined;

  constructor(reign: Reign, ledger: Ledger, live: LiveFile, head: HeadWriter) {
    this.reign = reign;
    this.ledger = ledger;
    this.live = live;
    this.keys = new Keys(reign, ledger);
    this.#head = head;
  }

  get leases(): Head["leases"] {
    const table = this.ledger.leases;
    return isIdle(table)
      ? undefined
      : { ready: readyWaiters(table), changeAt: Math.min(nextChangeAt(table), Number.MAX_SAFE_INTEGER) };
  }

  /** Adopts whatever another program has done to the file. Gives the reason if it cannot be written as it is. */
  async observe(): Promise<UntornError | undefined> {
    const obstruction = await this.live.look();
    if (obstruction?.code === "PERMISSION_DENIED") return obstruction;
    const known = this.ledger.file;
    const { open } = this.live;
    const gone = known.content ? { version: known.version + 1, removedAt: Date.now() } : known;
    const file = open ? await stateOnDisk(known, open.handle, open.stat) : gone;
    if (file !== known) {
      // A holder that writes the file directly may have left much to sync, and its renewal waits for that.
      await this.freeze(Date.now());
      // Appends will be journalled on top of these bytes, so they must be durable first.
      this.live.distrust();
      await this.live.sync();
      const isNew = file.content && (file.version !== known.version || !known.content);
      await this.note({ file, sizes: isNew ? [file.content.size] : [] });
      await this.thaw();
    }
    return obstruction;
  }

  /** A commit that leaves the file alone. */
  async note(fields: Notes & Pick<JournalRecord, "file" | "sizes">): Promise<void> {
    const record = this.#recordOf(fields);
    await this.#append(record, NO_BYTES);
    await this.reign.staging.assertOurs();
    await this.#applied(record);
  }

  async commit(change: Change, notes: Notes, stage: Stage): Promise<void> {
    const { effect, payload, staged, sizes, retired } = change;
    const { staging } = this.reign;
    // Recovery rebuilds the file from one blob or from payloads, never from both.
    if (effect.kind !== "remove" && effect.blob) await this.flush();
    const before = this.ledger.file;
    let { file } = change;
    // A generation that is replaced goes to the history, and recovery no longer repairs it.
    if (effect.kind !== "append") await this.live.syncData();
    const record = this.#recordOf({ ...notes, effect, file, sizes, retired });

    const isInline = effect.kind === "replace" && !effect.blob;
    if (isInline) await together(this.#append(record, payload), staged?.file.sync());
    else await this.#append(record, payload);
    // A successor reads our journal only after fencing us, so from here on it will see this record.
    await staging.assertOurs();

    // Without this, a reader would take what comes next for another program's doing.
    await this.#publish("busy", effect.kind === "append" ? [before] : [file, before]);
    if (effect.kind === "append") {
      // Through a descriptor opened before the check: by now the name may be a successor's new generation.
      const stat = await this.live.write(before.content?.size ?? 0, staged?.file ?? payload, file.content?.modifiedAt);
      file = { ...file, content: file.content && { ...file.content, ...identityOf(stat) } };
    } else await this.#rename(change, stage);

    const dropped = retired ? this.ledger.history.retired.filter((each) => !retired.includes(each)) : [];
    await this.#applied({ ...record, file });
    for (const { generation } of dropped) await staging.discard(`${this.reign.folder}/${generationName(generation)}`);
    if (effect.kind !== "remove" && effect.blob) {
      // The spool and the blob may be links to the live file, and must not outlast this commit.
      await unspool(this.reign.root, effect);
      await this.flush();
      await staging.discard(`${this.reign.folder}/${blobName(effect.blob)}`);
    }
  }

  /** Makes the file itself durable and says so in the journal. From then on, the file on disk wins. */
  async flush(): Promise<void> {
    if (!this.#hasUnsynced) return;
    await this.live.sync();
    await this.note({ file: this.ledger.file });
  }

  /** Before a long write, during which nobody can renew or claim: stops the leases' clocks, and says so to their holders. */
  async freeze(at: number): Promise<void> {
    if (isIdle(this.ledger.leases)) return;
    this.#frozenAt ??= at;
    await this.publishSteady();
  }

  async thaw(): Promise<void> {
    if (this.#frozenAt === undefined) return;
    const ms = Math.max(Date.now() - this.#frozenAt, 0);
    this.#frozenAt = undefined;
    await this.note({ leases: postpone(this.ledger.leases, ms) });
  }

  get needsCheckpoint(): boolean {
    return this.#journal?.isFull ?? true;
  }

  /** Starts a new journal that holds no bytes of the file, and removes what it does not name. */
  async checkpoint(): Promise<void> {
    const { ledger } = this;
    const { folder, root, settings, staging } = this.reign;
    const now = Date.now();
    await this.live.sync();
    await this.keys.tidy(now);
    ledger.clients.forgetSilent(now);
    const names = (await root.disk.list(folder)).map((entry) => entry.name);
    // A link to a retired generation is not synced before its record, so a power cut can have taken it.
    const present = ledger.history.retired.filter(({ generation }) => names.includes(generationName(generation)));
    ledger.history = { ...ledger.history, retired: withinLimits(present, settings.history, now) };

    const old = this.#journal;
    this.#journal = await Journal.start(this.reign, ledger.checkpoint());
    this.#hasUnsynced = false;
    await old?.close();

    const retired = ledger.history.retired.map(({ generation }) => generationName(generation));
    const wanted = new Set([...retired, ...ledger.keyTables.map(keyTableName)]);
    for (const name of names) {
      if (/^(generation|blob|keys)-/.test(name) && !wanted.has(name)) await staging.discard(`${folder}/${name}`);
    }
  }

  /** Tells readers that the file is exactly as the ledger has it. */
  publishSteady(): Promise<void> {
    return this.#publish("steady", [this.ledger.file]);
  }

  /** Leaves the file so that nothing need be recovered, whatever happens next. */
  async rest(): Promise<void> {
    const { root, staging, folder, path } = this.reign;
    if (this.#journal?.hasRecords) await this.checkpoint();
    await this.#publish("rest", [this.ledger.file]);
    // Without its marker nobody would notice a head that a power cut had set back.
    await together(this.#head.sync(), root.disk.syncFolder(folder));
    if (isIdle(this.ledger.leases)) await staging.discard(`${root.dirty}/${hashOf(path)}`);
  }

  async close(): Promise<void> {
    await together(this.#journal?.close(), this.#head.close(), this.live.close());
  }

  #recordOf(fields: Omit<JournalRecord, "serial" | "time" | "synced">): JournalRecord {
    const synced = this.live.isSynced || undefined;
    // An append's record cannot know the time that the file will get, and from here on no recovery will look.
    const file = synced && this.#hasUnsynced ? this.ledger.file : undefined;
    return { serial: this.ledger.serial + 1, time: Date.now(), synced, file, ...fields };
  }

  #append(record: JournalRecord, payload: Uint8Array): Promise<void> {
    if (!this.#journal) throw new Error("An owner commits only after its first checkpoint.");
    return this.#journal.append(record, payload);
  }

  #applied(record: JournalRecord): Promise<void> {
    this.ledger.apply(record);
    this.#hasUnsynced = record.effect !== undefined || (this.#hasUnsynced && !record.synced);
    return this.publishSteady();
  }

  async #rename({ staged }: Change, stage: Stage): Promise<void> {
    const replaced = this.live.open;
    try {
      if (!staged) return await this.live.remove();
      await this.live.install(staged.file.path, { handle: staged.file.handle, stat: staged.stat });
      stage.release(staged.file);
    } catch (error) {
      if (this.live.open !== replaced || !RENAME_REFUSALS.includes(errnoOf(error) ?? "")) throw error;
      // No recovery could apply the record either. Nobody has been told of it, so a checkpoint from before takes it back.
      await this.checkpoint();
      await this.publishSteady();
      throw new Unprepared(refusalFor(this.reign.path, error));
    }
  }

  #publish(phase: Head["phase"], shown: readonly FileState[]): Promise<void> {
    const { serial, history, keyTables } = this.ledger;
    const ends =
      phase !== "rest"
        ? []
        : [
            ...history.retired.map(({ at }) => at + this.reign.settings.history.ms),
            ...keyTables.map(({ newestAt }) => newestAt + limits.keyAtMostMs),
          ];
    const tidyAt = ends.length > 0 ? Math.min(...ends) : undefined;
    return this.#head.publish({ serial, phase, shown, leases: this.leases, frozenAt: this.#frozenAt, tidyAt });
  }
}
