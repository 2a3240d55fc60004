import { connect, type Files, open } from "@untorn/client";
import type { FollowEvent } from "@untorn/protocol";
import type { StoreOptions } from "@untorn/store";
import { expect, onTestFinished } from "vitest";
import { scratchFolder, serve } from "../http/server.ts";

export const waysIn = ["embedded", "HTTP"] as const;

/** A client on a new root, or on the one given, that is closed when the test ends. */
export async function filesBy(way: (typeof waysIn)[number], { root, ...store }: StoreOptions & { root?: string } = {}) {
  root ??= await scratchFolder();
  const files: Files = await (way === "HTTP" ? connect((await serve({ root, store })).url) : open(root, store));
  onTestFinished(() => files.close());
  return { files, root, at: (path: string) => `${root}/${path}` };
}

export async function all<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const found: Item[] = [];
  for await (const item of items) found.push(item);
  return found;
}

/** Data as itself, a line with `|` for its end, and a reset as `<reason>`, with `!` if something was missed. */
export function spell(event: FollowEvent): string {
  if (event.kind === "reset") return `<${event.reason}${event.missed ? "!" : ""}>`;
  return "bytes" in event ? event.bytes.toString() : "text" in event ? event.text : `${event.lines.join("|")}|`;
}

export async function spellAll(events: AsyncIterable<FollowEvent>): Promise<string> {
  return (await all(events)).map(spell).join("");
}

/** Takes events only when asked, so that a test decides how far behind the follower is. */
export function stepThrough(follower: AsyncIterable<FollowEvent>) {
  const events = follower[Symbol.asyncIterator]();
  const steps = {
    cursor: "",
    /** Takes events until they spell `expected`, and fails as soon as they cannot. */
    async expect(expected: string): Promise<void> {
      let taken = "";
      while (taken.length < expected.length && expected.startsWith(taken)) {
        const next = await events.next();
        if (next.done) break;
        taken += spell(next.value);
        steps.cursor = next.value.cursor;
      }
      expect(taken).toBe(expected);
    },
  };
  return steps;
}
