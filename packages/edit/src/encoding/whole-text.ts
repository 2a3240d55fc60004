import { isUtf8 } from "node:buffer";
import { asBuffer } from "../content/memory-content.ts";
import { decodeExactly, encodeExactly, isAsciiText } from "./conversion.ts";
import { detect, NOT_ASCII, unknownEncoding, unmarkedUtf16 } from "./detection.ts";
import { encodingNamed, utf8 } from "./encodings.ts";

/** The bytes of a file that holds just `text`: UTF-8 unless `encoding` says otherwise. No mark is added. */
export function encodeText(path: string, text: string, encoding: string | undefined): Uint8Array {
  return encodeExactly(path, encoding === undefined ? utf8 : encodingNamed(path, encoding), text);
}

/** A whole file's text, without its mark. Bytes that are not valid are refused, never replaced. */
export function decodeText(path: string, bytes: Uint8Array, encoding?: string): string {
  const buffer = asBuffer(bytes);
  const found = detect(path, buffer, encoding);
  if (found.kind === "wide") throw unmarkedUtf16(path, found.likely);
  if (found.kind === "unnamed") return decodeExactly(path, utf8, buffer, 0);
  return decodeExactly(path, found.encoding, buffer.subarray(found.start), found.start);
}

/** The bytes of a file that holds just `text`, with the mark and the encoding of `original`. */
export function encodeLike(
  path: string,
  text: string,
  original: Uint8Array | undefined,
  encoding?: string,
): Uint8Array {
  if (original === undefined) return encodeText(path, text, encoding);
  const buffer = asBuffer(original);
  const found = detect(path, buffer, encoding);
  if (found.kind === "wide") throw unmarkedUtf16(path, found.likely);
  if (found.kind === "unnamed") {
    if (!isAsciiText(text) && !isUtf8(buffer)) throw unknownEncoding(path, NOT_ASCII);
    return encodeExactly(path, utf8, text);
  }
  const bytes = encodeExactly(path, found.encoding, text);
  if (found.start === 0) return bytes;
  // Text that the caller decoded by itself may still begin with the mark, which must not be doubled.
  const { mark } = found.encoding;
  const keptMark = text.startsWith("\ufeff") && !mark.equals(buffer.subarray(mark.length, 2 * mark.length));
  return keptMark ? bytes : Buffer.concat([mark, bytes]);
}
