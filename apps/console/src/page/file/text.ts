/** How a file's text is stored. A browser can decode these and be sure of it; UTF-16 is known by its byte order mark. */
export interface TextForm {
  readonly encoding: "utf-8" | "utf-16le" | "utf-16be";
  readonly hasMark: boolean;
}

export const PLAIN_UTF8: TextForm = { encoding: "utf-8", hasMark: false };

const MARK = "\ufeff";

/** Undefined unless the bytes are text. The mark is no part of it, so no edit can move or drop it. */
export function decode(bytes: Uint8Array, isWhole: boolean): { text: string; form: TextForm } | undefined {
  const start = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const encoding = start === 0xfffe ? "utf-16le" : start === 0xfeff ? "utf-16be" : "utf-8";
  try {
    // As a stream, a character that the limit cuts in two is no fault.
    const all = new TextDecoder(encoding, { fatal: true, ignoreBOM: true }).decode(bytes, { stream: !isWhole });
    const hasMark = all.startsWith(MARK);
    return all.includes("\0") ? undefined : { text: hasMark ? all.slice(1) : all, form: { encoding, hasMark } };
  } catch {
    return undefined;
  }
}

export function encode(text: string, { encoding, hasMark }: TextForm): Uint8Array<ArrayBuffer> {
  const all = (hasMark ? MARK : "") + text.toWellFormed();
  if (encoding === "utf-8") return new TextEncoder().encode(all);
  const units = new DataView(new ArrayBuffer(2 * all.length));
  for (let at = 0; at < all.length; at++) units.setUint16(2 * at, all.charCodeAt(at), encoding === "utf-16le");
  return new Uint8Array(units.buffer);
}

/** A text area turns every line end into "\n". This is the one to turn them back into; absent if there are several. */
export function lineEndOf(text: string): string | undefined {
  const [first = "\n", other] = new Set(text.match(/\r\n|\r|\n/g));
  return other === undefined ? first : undefined;
}

/** A browser breaks a line only at LF. */
export function withLineFeeds(text: string): string {
  return text.replace(/\r\n?/g, "\n");
}
