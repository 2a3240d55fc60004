import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

/** re2js as the text of a CommonJS module, for a thread. A user's bundle has no file that the thread could load. */
export function source(): string {
  return readFileSync(createRequire(import.meta.url).resolve("re2js"), "utf8");
}
