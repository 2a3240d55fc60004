import { call, Problem, part, unreachable } from "../api.ts";

/** How much of a file the console shows, compares or edits. */
export const SHOWN_BYTES = 1024 * 1024;

/** The start of one version. */
export interface Content {
  readonly version: number;
  readonly etag: string;
  readonly bytes: Uint8Array;
  readonly isWhole: boolean;
  /** Absent unless the bytes are UTF-8 text. It encodes back to the same bytes, a byte order mark included. */
  readonly text?: string;
}

function textOf(bytes: Uint8Array, isWhole: boolean): string | undefined {
  if (bytes.includes(0)) return undefined;
  try {
    // As a stream, a character that the limit cuts in two is no fault.
    return new TextDecoder("utf-8", { fatal: true, ignoreBOM: true }).decode(bytes, { stream: !isWhole });
  } catch {
    return undefined;
  }
}

/** By default the newest, in one request, since a busy file's version may leave the history between two. */
export async function readContent(path: string, version?: number): Promise<Content> {
  const route = `v1/files/${part(path)}${version === undefined ? "" : `?version=${version}`}`;
  const response = await call(route, { headers: { range: `bytes=0-${SHOWN_BYTES - 1}` } }).catch((error) => {
    // An empty file has no such range.
    if (Problem.of(error).code === "INVALID_ARGUMENT") return call(route);
    throw error;
  });
  const header = (name: string): string => response.headers.get(name) ?? "";
  const buffer = await response.arrayBuffer().catch(() => Promise.reject(unreachable()));
  const bytes = new Uint8Array(buffer);
  const isWhole = bytes.length === Number(header("untorn-size"));
  // A proxy that compresses marks the tag as weak, and a weak tag matches nothing.
  const etag = header("etag").replace(/^W\//, "");
  return { version: Number(header("untorn-version")), etag, bytes, isWhole, text: textOf(bytes, isWhole) };
}

/** A text area turns every line end into "\n". This is the one to turn them back into; absent if there are several. */
export function lineEndOf(text: string): string | undefined {
  const [first = "\n", other] = new Set(text.match(/\r\n|\r|\n/g));
  return other === undefined ? first : undefined;
}
