import { execFileSync } from "node:child_process";
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Batch, type Outcome, type Receipt, type Request, randomId } from "@untorn/protocol";
import { type EnvOverrides, openStore, type Store, type StoreOptions } from "@untorn/store";
import { onTestFinished, vi } from "vitest";

export function newFolder(parent = tmpdir()): string {
  const folder = realpathSync(mkdtempSync(join(parent, "untorn-store-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** It is closed when the test ends, before its folder is removed. */
export async function storeAt(root: string, options?: StoreOptions, given?: EnvOverrides): Promise<Store> {
  const store = await openStore(root, options, given);
  onTestFinished(() => store.close());
  return store;
}

/** The paths of what one of the state's folders holds. */
export function partsIn(root: string, name: string): string[] {
  const folder = join(root, ".untorn", name);
  return existsSync(folder) ? readdirSync(folder).map((part) => join(folder, part)) : [];
}

export function newestSegment(root: string): string {
  return (
    partsIn(root, "journal")
      .sort(new Intl.Collator("en", { numeric: true }).compare)
      .at(-1) ?? ""
  );
}

export function rescuedIn(root: string): string[] {
  return partsIn(root, "rescued").map((part) => readFileSync(part, "latin1"));
}

/** `place` is an offset, or text that the file holds. */
export function flipByte(file: string, place: string | number): void {
  const bytes = readFileSync(file);
  const at = typeof place === "number" ? place : bytes.indexOf(place);
  bytes.writeUInt8(bytes.readUInt8(at) ^ 1, at);
  writeFileSync(file, bytes);
}

/** Moves the date for the rest of the test. It goes on running from there. */
export function setClock(now: number): void {
  vi.useRealTimers();
  vi.useFakeTimers({ toFake: ["Date"], now, shouldAdvanceTime: true });
  onTestFinished(() => void vi.useRealTimers());
}

/** Unpacks a disk format's sample root, and sets the clock to when its keys, history and lease had not run out. */
export function sampleOf(format: number) {
  const name = join(import.meta.dirname, `fixtures/format-${format}`);
  const notes = JSON.parse(readFileSync(`${name}.json`, "utf8"));
  const root = newFolder();
  execFileSync("tar", ["--no-same-owner", "-xzf", `${name}.tar.gz`, "-C", root]);
  setClock(notes.madeAt + 60_000);
  return { root, ...notes };
}

/** The root as a backup would find it at this instant, with other inodes. */
export function copyOf(root: string): string {
  const copy = newFolder();
  // A copied turn would only make the test wait until it is stale.
  cpSync(root, copy, { recursive: true, filter: (path) => !path.endsWith("/turn") });
  return copy;
}

/** Numbers one client's requests for one file. */
export function clientOf(path: string): (...requests: Request[]) => Batch {
  const client = randomId();
  let first = 1;
  return (...requests) => {
    const batch = { path, client, first, settled: 0, sentAt: Date.now(), requests };
    first += requests.length;
    return batch;
  };
}

export async function outcomesOf(store: Store, batch: Batch): Promise<readonly Outcome[]> {
  const answer = await store.deliver(batch).answer;
  if (answer.kind !== "outcomes") throw new Error("The store saw a gap.");
  return answer.outcomes;
}

/** One request from a client of its own: its receipt, or the code of its refusal. */
export async function send(store: Store, path: string, request: Request): Promise<Receipt | string> {
  const [outcome] = await outcomesOf(store, clientOf(path)(request));
  return outcome?.kind === "committed"
    ? outcome.receipt
    : outcome?.kind === "refused"
      ? outcome.failure.code
      : String(outcome?.kind);
}

export async function textOf(store: Store, path: string, version?: number): Promise<string> {
  return (await store.reader.readBytes(path, { version })).bytes.toString();
}

export const append = (body: string, terms = {}): Request => ({ op: "append", body, ...terms });
export const rewrite = (body: string, terms = {}): Request => ({ op: "rewrite", body, ...terms });
