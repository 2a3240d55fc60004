import { createRequire } from "node:module";

/** The build gives this file another body, which a user's bundler does not follow into the native module. */
export function loadXattr(): unknown {
  return createRequire(import.meta.url)("@napi-rs/xattr");
}

/** The file from which the native module is looked for. A script that has no file of its own is given this. */
export function xattrImporter(): string | undefined {
  return import.meta.url;
}
