import { createHash } from "node:crypto";
import { cpSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Batch, type Outcome, type Receipt, type Request, randomId } from "@untorn/protocol";
import { openStore, type Store, type StoreOptions } from "@untorn/store";
import { onTestFinished } from "vitest";

export function newFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "untorn-store-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** It is closed when the test ends, before its folder is removed. */
export async function storeAt(root: string, options?: StoreOptions): Promise<Store> {
  const store = await openStore(root, options);
  onTestFinished(() => store.close());
  return store;
}

export function stateOf(root: string, path: string): string {
  const hash = createHash("sha256").update(path).digest("hex").slice(0, 32);
  return join(root, ".untorn/files", hash.slice(0, 2), hash);
}

export function rescuedIn(root: string): string[] {
  const folder = join(root, ".untorn/rescued");
  return readdirSync(join(root, ".untorn")).includes("rescued")
    ? readdirSync(folder).map((name) => readFileSync(join(folder, name), "latin1"))
    : [];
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
