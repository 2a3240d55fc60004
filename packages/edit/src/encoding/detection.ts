import { fileError, type UntornError } from "@untorn/protocol";
import { binary, type Encoding, encodingNamed, markedEncodings, plainName, utf16be, utf16le } from "./encodings.ts";

/** How much of a file's start `detect` looks at. */
export const HEAD_BYTES = 4096;

export type Detected =
  /** By its mark, which ends at `start`, or by name. */
  | { kind: "known"; encoding: Encoding; start: number }
  /** Seems to be UTF-16 without a mark. That is enough to refuse on, and not enough to write on. */
  | { kind: "wide"; likely: Encoding }
  /** UTF-8 if it proves valid. Otherwise all that is known is that ASCII stands for itself. */
  | { kind: "unnamed"; seemsBinary: boolean };

/** Control characters, other than those that text files do hold: bell to carriage return, Ctrl-Z and escape. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what it looks for
const BINARY_CONTROL = /[\x00-\x06\x0e-\x19\x1c-\x1f]/;

function isBinaryControl(unit: number): boolean {
  return unit < 0x20 && BINARY_CONTROL.test(String.fromCharCode(unit));
}

function seemsUtf16(head: Buffer, encoding: Encoding): boolean {
  const units = head.length >> 1;
  if (head.length % 2 === 1 && units < 8) return false;
  let alphabetic = 0;
  let hasLineEnd = false;
  let inPair = false;
  for (let at = 0; at < units * 2; at += 2) {
    const unit = encoding === utf16le ? head.readUInt16LE(at) : head.readUInt16BE(at);
    if (isBinaryControl(unit) || unit >= 0xfffe || inPair !== (unit >> 10 === 0xdc00 >> 10)) return false;
    inPair = unit >> 10 === 0xd800 >> 10;
    // From Latin to Arabic, the high byte is one that 8-bit text does not hold.
    if (unit < 0x700) alphabetic++;
    if (unit === 0x0a) hasLineEnd = true;
  }
  return hasLineEnd || alphabetic * 2 > units;
}

/** A mark wins over a name. `bytes` are the whole file, or at least its first `HEAD_BYTES`. */
export function detect(path: string, bytes: Buffer, name: string | undefined): Detected {
  const named = name === undefined ? undefined : encodingNamed(path, name);
  if (named === binary) return { kind: "known", encoding: binary, start: 0 };
  const head = bytes.subarray(0, HEAD_BYTES);
  const marked = markedEncodings.find(({ mark }) => mark[0] === head[0] && mark.equals(head.subarray(0, mark.length)));
  if (marked !== undefined) return { kind: "known", encoding: marked, start: marked.mark.length };
  const leavesOrderOpen = name !== undefined && plainName(name) === "utf16";
  if (named !== undefined && !leavesOrderOpen) return { kind: "known", encoding: named, start: 0 };

  const seemsBinary = BINARY_CONTROL.test(head.toString("latin1"));
  const likely = seemsBinary ? [utf16le, utf16be].find((encoding) => seemsUtf16(head, encoding)) : undefined;
  if (named !== undefined) return { kind: "known", encoding: likely ?? named, start: 0 };
  return likely === undefined ? { kind: "unnamed", seemsBinary } : { kind: "wide", likely };
}

export function unmarkedUtf16(path: string, likely: Encoding): UntornError {
  return fileError(
    "INVALID_WRITE",
    path,
    `it looks like UTF-16 but has no byte order mark. Pass "encoding": "${likely.name}" if it is, "utf-8" if it is UTF-8 with a control character such as NUL, or "binary" if it is not text.`,
  );
}

/** `why` says what made the encoding matter. */
export function unknownEncoding(path: string, why: string): UntornError {
  return fileError(
    "INVALID_WRITE",
    path,
    `its encoding is not known (it has no byte order mark and is not valid UTF-8), and ${why}. Pass "encoding", such as "windows-1252", "gbk", "shift_jis" or "utf-8".`,
  );
}

export const NOT_ASCII = "the text is not plain ASCII";
