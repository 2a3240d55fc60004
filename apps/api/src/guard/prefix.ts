import { readlink, realpath } from "node:fs/promises";
import { basename, dirname, isAbsolute, join, relative } from "node:path";
import {
  fileError,
  hasCode,
  type ListOptions,
  type ListPage,
  normalizePath,
  normalizePrefix,
  quote,
  type UntornError,
} from "@untorn/protocol";
import type { Store } from "@untorn/store";
import type { Access } from "./tokens.ts";

/** As many as Linux follows. */
const MOST_SYMLINKS = 40;

export function covers({ prefix }: Access, path: string): boolean {
  return prefix === undefined || path === prefix || path.startsWith(`${prefix}/`);
}

function outsidePrefix({ prefix = "" }: Access, path: string): UntornError {
  const problem = `this token is for ${quote(prefix)} only, and this path is outside it or links out of it. Use another token.`;
  return fileError("PERMISSION_DENIED", path, problem);
}

/** Where a path leads, even if nothing is there yet: a write through a dangling symlink makes its target. */
async function destinationOf(absolute: string, budget: { symlinks: number }): Promise<string> {
  const real = await realpath(absolute).catch(() => undefined);
  if (real !== undefined) return real;
  const folder = await destinationOf(dirname(absolute), budget);
  const here = join(folder, basename(absolute));
  const target = await readlink(here).catch(() => undefined);
  if (target === undefined || budget.symlinks-- <= 0) return here;
  return destinationOf(isAbsolute(target) ? target : `${folder}/${target}`, budget);
}

/** Whether both a path and the place that its symlinks lead to are within the caller's prefix. */
async function reaches(access: Access, root: string, path: string): Promise<boolean> {
  if (access.prefix === undefined) return true;
  if (!covers(access, path)) return false;
  const budget = { symlinks: MOST_SYMLINKS };
  const destination = await destinationOf(join(root, path), budget);
  return budget.symlinks >= 0 && covers(access, relative(root, destination));
}

/**
 * A caller's path, normalised, if the caller may use it. The API cannot make symlinks, and local users who can are
 * trusted, so one that changes between this check and the use is not guarded against.
 */
export async function permittedPath(access: Access, root: string, spelling: unknown): Promise<string> {
  const path = normalizePath(spelling);
  if (access.prefix === undefined || (await reaches(access, root, path))) return path;
  throw outsidePrefix(access, path);
}

/**
 * A page of what was asked for, narrowed to what the token covers. A list's prefix matches parts of names and a
 * token's does not, and even a page's `next` must not name a file of someone else's.
 */
export async function listWithin(access: Access, { root, reader }: Store, options: ListOptions): Promise<ListPage> {
  const own = access.prefix;
  if (own === undefined) return reader.list(options);
  const asked = normalizePrefix(options.prefix);
  const wantsAll = own.startsWith(asked);
  const prefix = wantsAll ? `${own}/` : asked;
  if (!covers(access, prefix) || !(await reaches(access, root, prefix.slice(0, prefix.lastIndexOf("/"))))) {
    throw outsidePrefix(access, asked);
  }
  if (wantsAll && options.after === undefined) {
    // The token's prefix may be one file.
    const file = await reader.stat(own).catch((error) => {
      if (!hasCode(error, "NOT_FOUND", "UNSUPPORTED_FILE", "INVALID_PATH")) throw error;
    });
    if (file) {
      const { cursor: _, ...entry } = file;
      return { files: [entry] };
    }
  }
  const page = await reader.list({ ...options, prefix });
  const reached = await Promise.all(page.files.map((file) => reaches(access, root, file.path)));
  return { ...page, files: page.files.filter((_, index) => reached[index]) };
}
