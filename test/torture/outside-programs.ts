// What users do to files after a program has died. These files are apart from the producers', so that no write to them
// is in doubt at the kill, and exactly one content is right for each.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, renameSync, rmSync, truncateSync, utimesSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { connect, type Files } from "@untorn/client";
import { hasCode, messageOf } from "@untorn/protocol";
import type { Violation } from "./check.ts";
import { present } from "./workload.ts";

const WRITTEN = ["first\n", "second\n"] as const;
const SAVED = "saved by hand\n";
const DAY_MS = 86_400_000;

function saveByRename(file: string, modifiedAt: Date): void {
  writeFileSync(`${file}.tmp`, SAVED);
  utimesSync(`${file}.tmp`, modifiedAt, modifiedAt);
  renameSync(`${file}.tmp`, file);
}

const changes: Record<string, (file: string) => void> = {
  removed: (file) => rmSync(file),
  "folder-removed": (file) => rmSync(dirname(file), { recursive: true }),
  emptied: (file) => truncateSync(file),
  "cut-short": (file) => truncateSync(file, WRITTEN[0].length),
  rotated: (file) => renameSync(file, `${file}.1`),
  "saved-in-place": (file) => writeFileSync(file, SAVED),
  "saved-by-rename": (file) => saveByRename(file, new Date()),
  "restored-from-backup": (file) => saveByRename(file, new Date(Date.now() - DAY_MS)),
};

interface Target {
  readonly path: string;
  /** Of its last write through untorn. */
  readonly etag: string;
  change(file: string): void;
}

export class OutsidePrograms {
  readonly violations: Violation[] = [];
  readonly #root: string;
  readonly #folder: string;
  readonly #url: () => string;
  #targets: Target[] = [];
  #visits = 0;
  /** Undefined where there must be no file. */
  readonly #expected = new Map<string, string | undefined>();

  constructor(root: string, folder: string, url: () => string) {
    this.#root = root;
    this.#folder = folder;
    this.#url = url;
  }

  /** Gives each change a file that was last appended to and one that was last rewritten, and waits for the receipts. */
  write(): Promise<void> {
    const visit = ++this.#visits;
    return this.#withClient(async (files) => {
      const writing = Object.entries(changes).flatMap(([name, change]) =>
        (["append", "rewrite"] as const).map(async (how): Promise<Target> => {
          const path = `${this.#folder}/${visit}-${name}-after-${how}/file.txt`;
          await files.append(path, WRITTEN[0]);
          const { etag } = await files[how](path, how === "append" ? WRITTEN[1] : WRITTEN.join(""));
          return { path, etag, change };
        }),
      );
      this.#targets = await Promise.all(writing);
    });
  }

  /** Every process that has the root open must be dead. */
  change(): void {
    const toSync = [join(this.#root, this.#folder)];
    for (const { path, change } of this.#targets) {
      const file = join(this.#root, path);
      change(file);
      for (const each of [path, `${path}.1`]) this.#expected.set(each, this.#onDisk(each));
      toSync.push(...[file, `${file}.1`, dirname(file)].filter((name) => existsSync(name)));
    }
    // Or a later power cut could undo them, through no fault of untorn's. Only these, so the rest stays unsynced.
    execFileSync("sync", toSync);
  }

  checkAfterRestart(): Promise<void> {
    return this.#withClient(async (files) => {
      // A receipt shows that a new owner has recovered the root.
      await files.append(`${this.#folder}/restarted.log`, "restarted\n");
      const reading = Array.from(this.#expected, async ([path, text]) => {
        this.#compare(`a read of ${path} after the restart`, (await present(files.read(path)))?.text(), text);
      });
      await Promise.all(reading);
      const writing = this.#targets.map(async ({ path, etag }) => {
        const outcome = await files.append(path, "stale\n", { ifMatch: etag }).catch((error: unknown) => error);
        if (hasCode(outcome, "VERSION_CONFLICT")) return;
        this.#report(
          `a stale condition on ${path} gave ${outcome instanceof Error ? messageOf(outcome) : "a receipt"}`,
        );
      });
      await Promise.all(writing);
      this.checkOnDisk("after the restart");
    });
  }

  checkOnDisk(when: string): void {
    for (const [path, text] of this.#expected) this.#compare(`${path} ${when}`, this.#onDisk(path), text);
  }

  #onDisk(path: string): string | undefined {
    return existsSync(join(this.#root, path)) ? readFileSync(join(this.#root, path), "utf8") : undefined;
  }

  #compare(what: string, found: string | undefined, wanted: string | undefined): void {
    const show = (text: string | undefined): string => JSON.stringify(text) ?? "no file";
    if (found !== wanted) this.#report(`${what} shows ${show(found)}, and another program had left ${show(wanted)}`);
  }

  #report(detail: string): void {
    this.violations.push({ promise: "outside", detail });
  }

  async #withClient(work: (files: Files) => Promise<void>): Promise<void> {
    const files = await connect(this.#url());
    await work(files).finally(() => files.close());
  }
}
