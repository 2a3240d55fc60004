import { createRequire } from "node:module";
import type Iconv from "iconv-lite";

/** The package's build puts in this module's place a `require` that users' bundlers can follow. */
export function loadIconv(): typeof Iconv {
  return createRequire(import.meta.url)("iconv-lite");
}
