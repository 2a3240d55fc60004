import { byteString, Window, windows } from "../content/windows.ts";
import { decodeExactly, encodeExactly } from "../encoding/conversion.ts";
import { binary, encodingNamed, NO_BYTES, plainName, utf8 } from "../encoding/encodings.ts";
import type { Substitution } from "../output/substitution.ts";
import type { TextFile } from "./text-file.ts";

/** UTF-16 and UTF-32 always get a mark, without which they cannot be recognised. UTF-8 gets one if it is asked for. */
export async function transcode(file: TextFile, pass: Substitution, name: string): Promise<void> {
  const from = file.encoding;
  const to = encodingNamed(file.path, name);
  if (from === binary || to === binary) {
    throw file.refusal('"binary" is no character set, so it cannot be transcoded. For ISO 8859-1, name "latin1".');
  }
  const mark = to !== utf8 || ["utf8bom", "utf8sig"].includes(plainName(name)) ? to.mark : NO_BYTES;
  await pass.enter(new Window(0, file.start, await file.content.read(0, file.start)));
  pass.replace(0, file.start, byteString(mark));
  for await (const window of windows(file, file.start)) {
    const text = decodeExactly(file.path, from, window.ownBytes, window.offset);
    // Some characters have two codes, so even within one encoding a round trip could change bytes.
    if (from === to) continue;
    await pass.enter(window);
    pass.replace(0, window.size, byteString(encodeExactly(file.path, to, text)));
  }
}
