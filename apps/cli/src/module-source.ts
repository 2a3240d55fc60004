import { isAscii } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";

const START = "(function (exports, require, module, __filename, __dirname) {";
const END = "\n})";

/** Memory is slow the first time that it is touched, so all modules are read into the same. */
let space: Buffer = Buffer.allocUnsafeSlow(1024 * 1024);

/** A CommonJS file as the text of a function. It is put together as bytes, since V8 would copy a joined string. */
export function moduleSource(file: string): string {
  let length = space.write(START);
  const fd = openSync(file, "r");
  try {
    for (;;) {
      if (length + END.length >= space.length) space = Buffer.concat([space], 2 * space.length);
      const count = readSync(fd, space, length, space.length - length - END.length, null);
      if (count === 0) break;
      length += count;
    }
  } finally {
    closeSync(fd);
  }
  const bytes = space.subarray(0, length + space.write(END, length));
  // Decoding UTF-8 takes several times as long as copying ASCII.
  return bytes.toString(isAscii(bytes) ? "latin1" : "utf8");
}
