import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";

/** A folder that holds one log and its rotated files, as a shell would list them. */
export function logFiles(folder: string): { name: string; bytes: Buffer; text: string }[] {
  const names = readdirSync(folder).filter((name) => !name.startsWith("."));
  return names.sort().map((name) => {
    const stored = readFileSync(join(folder, name));
    const bytes = name.endsWith(".gz") ? gunzipSync(stored) : stored;
    return { name, bytes, text: bytes.toString() };
  });
}

export const logTexts = (folder: string) => logFiles(folder).map(({ text }) => text);
