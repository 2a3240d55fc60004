import { call, encodePart, unreachable } from "../api.ts";
import { decode, type TextForm } from "./text.ts";

/** How much of a file the console shows, compares or edits. */
export const SHOWN_BYTES = 1024 * 1024;

/** The start of one version. */
export interface Content {
  readonly version: number;
  readonly etag: string;
  readonly bytes: Uint8Array;
  readonly isWhole: boolean;
  /** Absent unless the bytes are text. In its `form` it encodes back to the same bytes. */
  readonly text?: string;
  readonly form?: TextForm;
}

/** Not by a range, since an empty file has none to give. */
async function startOf({ body }: Response): Promise<Uint8Array> {
  const reader = body?.getReader();
  const bytes = new Uint8Array(SHOWN_BYTES);
  let size = 0;
  while (reader && size < SHOWN_BYTES) {
    const { value } = await reader.read();
    if (!value) break;
    const kept = value.subarray(0, SHOWN_BYTES - size);
    bytes.set(kept, size);
    size += kept.length;
  }
  await reader?.cancel();
  return bytes.slice(0, size);
}

/** By default the newest, in one request, since a busy file's version may leave the history between two. */
export async function readContent(path: string, version?: number): Promise<Content> {
  const response = await call(`v1/files/${encodePart(path)}${version === undefined ? "" : `?version=${version}`}`);
  const header = (name: string): string => response.headers.get(name) ?? "";
  const bytes = await startOf(response).catch(() => Promise.reject(unreachable()));
  const isWhole = bytes.length === Number(header("untorn-size"));
  // A proxy that compresses marks the tag as weak, and a weak tag matches nothing.
  const etag = header("etag").replace(/^W\//, "");
  return { version: Number(header("untorn-version")), etag, bytes, isWhole, ...decode(bytes, isWhole) };
}
