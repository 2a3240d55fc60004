import { decodeText } from "@untorn/edit";
import { fileError, messageOf, type VersionBytes, type VersionInfo } from "@untorn/protocol";
import type { FileVersion } from "../files.ts";

export function fileVersionOf(info: VersionInfo, bytes: Buffer, usualEncoding?: string): FileVersion {
  const { path, version, etag, size, cursor, modifiedAt } = info;
  const text = (encoding = usualEncoding): string => decodeText(path, bytes, encoding);
  function json<T>(encoding?: string): T {
    const source = text(encoding);
    try {
      return JSON.parse(source);
    } catch (cause) {
      const problem = `it is not JSON (${messageOf(cause)}). Read it with text(), or mend the file.`;
      throw fileError("INVALID_ARGUMENT", path, problem, { cause });
    }
  }
  return { path, version, etag, size, cursor, modifiedAt, bytes, text, json };
}

/** A version that is not committed yet, and so has no etag or cursor. */
export function provisional(
  path: string,
  before: Pick<VersionInfo, "path" | "version"> | undefined,
  bytes: Buffer,
): VersionBytes {
  const version = (before?.version ?? 0) + 1;
  return {
    path: before?.path ?? path,
    version,
    etag: "",
    cursor: "",
    size: bytes.length,
    modifiedAt: Date.now(),
    bytes,
  };
}

/** Calls `needed` if anyone looks at a field that only the version's commit will fill. */
export function uncommitted(version: FileVersion, needed: () => void): FileVersion {
  return new Proxy(version, {
    get(target, name: keyof FileVersion) {
      if (name === "etag" || name === "cursor" || name === "modifiedAt") needed();
      return target[name];
    },
  });
}
