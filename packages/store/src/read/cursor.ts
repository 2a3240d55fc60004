import { quote, UntornError } from "@untorn/protocol";

/** A place in a file. */
export interface Cursor {
  readonly generation: string;
  readonly offset: number;
  /** `tailAt(handle, offset)`: shows whether the bytes before the place are still the ones that were read. */
  readonly tail: number;
}

export function encodeCursor({ generation, offset, tail }: Cursor): string {
  return `${generation}.${offset}.${tail.toString(16)}`;
}

export function decodeCursor(text: unknown): Cursor {
  const match = typeof text === "string" ? /^([0-9a-f]{20})\.(0|[1-9]\d{0,15})\.([0-9a-f]{1,8})$/.exec(text) : null;
  const [, generation, offset, tail] = match ?? [];
  if (generation === undefined || tail === undefined || !Number.isSafeInteger(Number(offset))) {
    throw new UntornError("INVALID_ARGUMENT", `${quote(String(text))} is not a cursor. Use one that a read gave.`);
  }
  return { generation, offset: Number(offset), tail: Number.parseInt(tail, 16) };
}
