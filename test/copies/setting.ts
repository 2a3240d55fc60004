import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { open } from "@untorn/client";
import type { StoreOptions } from "@untorn/store";
import { expect, onTestFinished } from "vitest";
import { scratchFolder } from "../http/server.ts";

/** An open root, with room beside it, that is closed and removed when the test ends. */
export async function openRoot(options: (base: string) => StoreOptions = () => ({})) {
  const base = await scratchFolder();
  const root = join(base, "root");
  const files = await open(root, options(base));
  onTestFinished(() => files.close());
  return { base, root, files, shelf: join(root, ".untorn/snapshots"), out: join(base, "out") };
}

/** Writes files as another program would. */
export function plant(folder: string, texts: Record<string, string>): void {
  for (const [path, text] of Object.entries(texts)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

/** Every file in a folder, but for untorn's own. */
export function textsIn(folder: string): Record<string, string> {
  const entries = readdirSync(folder, { withFileTypes: true }).filter(({ name }) => name !== ".untorn");
  return Object.fromEntries(
    entries.flatMap((entry) => {
      const place = join(folder, entry.name);
      if (!entry.isDirectory()) return [[relative(folder, place), readFileSync(place, "utf8")]];
      return Object.entries(textsIn(place)).map(([path, text]) => [`${entry.name}/${path}`, text]);
    }),
  );
}

export const soon = <T>(look: () => T) => expect.poll(look, { timeout: 60_000, interval: 10 });
export const upTo = (length: number) => Array.from({ length }, (_, index) => index);
