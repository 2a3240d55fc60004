const ROW_BYTES = 16;

function rowsOf(bytes: Buffer, offset: number): string {
  let rows = "";
  for (let at = 0; at < bytes.length; at += ROW_BYTES) {
    const pairs = bytes.toString("hex", at, at + ROW_BYTES).replace(/.{4}/g, "$& ");
    const letters = bytes.toString("latin1", at, at + ROW_BYTES).replace(/[^ -~]/g, ".");
    rows += `${(offset + at).toString(16).padStart(8, "0")}: ${pairs.padEnd(40)} ${letters}\n`;
  }
  return rows;
}

/** The layout of `xxd`, so that `xxd -r` reverses it. `offset` is where the source starts in its file. */
export async function* hexDump(source: AsyncIterable<Buffer>, offset: number): AsyncIterable<string> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of source) {
    const bytes = Buffer.concat([rest, chunk]);
    const whole = bytes.length - (bytes.length % ROW_BYTES);
    yield rowsOf(bytes.subarray(0, whole), offset);
    offset += whole;
    rest = bytes.subarray(whole);
  }
  yield rowsOf(rest, offset);
}
