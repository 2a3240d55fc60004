import { diskError, unless } from "@untorn/disk";
import { advance, isIdle } from "@untorn/lease";
import {
  type FileLeases,
  fileError,
  hasCode,
  type ListEntry,
  limits,
  normalizePrefix,
  optional,
  problemWith,
  type Reader,
  type ReadOptions,
  rule,
  type Shape,
  seenList,
  TRANSACTIONS,
  text,
  UntornError,
  wholeNumber,
} from "@untorn/protocol";
import { notFound } from "../errors.ts";
import type { Root } from "../root.ts";
import { etagOfContent } from "../state/file-state.ts";
import { readAll } from "./read-all.ts";
import type { RootState } from "./root-state.ts";
import type { LeasedFile } from "./state-source.ts";
import { readExactly, streamOf, wasRemovedElsewhere } from "./version-stream.ts";
import { MOST_STALE_HANDLES, type OpenVersion, type Versions } from "./versions.ts";
import { byBytes, walk } from "./walk.ts";

const place = optional(wholeNumber(0));
const readShape: Shape = {
  version: place,
  signal: optional(rule((value) => value instanceof AbortSignal, "an AbortSignal")),
};
const readAllShape = { unchanged: seenList, signal: readShape.signal } as Shape;
const streamShape: Shape = { ...readShape, start: place, end: place };
const listShape: Shape = {
  prefix: optional(text),
  after: optional(text),
  limit: optional(wholeNumber(1, limits.listPageEntries)),
};

function check(options: object, shape: Shape): void {
  const problem = problemWith(options, shape);
  if (problem !== undefined) throw new UntornError("INVALID_ARGUMENT", `The options are not valid: ${problem}.`);
}

function leasesOf({ path, leases, frozenAt }: LeasedFile): FileLeases[] {
  const table = advance(leases, frozenAt ?? Date.now());
  if (isIdle(table)) return [];
  const waiters = table.waiters
    .filter((waiter) => !waiter.cancelled)
    .map(({ id, mode, range, holder, since }) => ({ id, mode, ...(range && { range }), holder, since }));
  const holders = table.holders.map((holder) => ({ ...holder, path }));
  return [{ path, holders, waiters, ...(frozenAt !== undefined && { frozen: true }) }];
}

export function createReader(root: Root, versions: Versions, state: RootState): Reader {
  async function open(path: string, options: ReadOptions, shape: Shape): Promise<OpenVersion> {
    check(options, shape);
    if (options.signal?.aborted) throw fileError("ABORTED", path, "the read was aborted.");
    const version = await versions.open(path, options);
    if (!version) throw notFound(path);
    return version;
  }

  async function entryOf(path: string): Promise<ListEntry | undefined> {
    try {
      const version = await versions.open(path);
      await version?.close();
      if (version?.info.path !== path) return undefined;
      const { cursor: _, ...entry } = version.info;
      return entry;
    } catch (error) {
      // It has stopped being a plain file since its folder was read.
      if (hasCode(error, "INVALID_PATH", "UNSUPPORTED_FILE")) return undefined;
      if (!hasCode(error, "CORRUPT", "PERMISSION_DENIED", "BUSY")) throw error;
      // On Windows another program may hold it and let nobody read.
      if (error.code === "BUSY" && error.details?.errno !== "ESHARING") throw error;
      const stat = await unless(root.disk.stat(root.absolute(path)), "EACCES");
      const [size, modifiedAt] = [stat?.size ?? 0, Number((stat?.mtimeNs ?? 0n) / 1_000_000n)];
      const unreadable = error.code === "CORRUPT" ? error.code : "PERMISSION_DENIED";
      return { path, version: 0, etag: "", size, modifiedAt, unreadable };
    }
  }

  /** The paths on the disk, and among them those whose names a transaction may have taken but is not yet seen to. */
  async function* candidates(prefix: string, after = ""): AsyncGenerator<string> {
    const isWanted = (path: string): boolean =>
      path.startsWith(prefix) && byBytes(path) > byBytes(after) && path !== TRANSACTIONS;
    const joined = (await versions.state.joined())
      .filter(isWanted)
      .sort((one, other) => (byBytes(one) > byBytes(other) ? -1 : 1));
    for await (const path of walk(root, prefix, after, state)) {
      for (let next = joined.at(-1); next !== undefined && byBytes(next) <= byBytes(path); next = joined.at(-1)) {
        if (joined.pop() !== path) yield next;
      }
      yield path;
    }
    yield* joined.reverse();
  }

  /** Runs `work`, and names `path` in whatever the filesystem throws. */
  function naming<T>(path: string, work: () => Promise<T>): Promise<T> {
    return work().catch((error: unknown) => {
      throw diskError(path, error);
    });
  }

  return {
    async stat(path, options = {}) {
      const version = await open(path, options, readShape);
      await version.close();
      return version.info;
    },

    async readBytes(path, options = {}) {
      for (let tries = 1; ; tries++) {
        const version = await open(path, options, readShape);
        const { info } = version;
        try {
          if (info.size <= limits.readBytes) return { ...info, bytes: await readExactly(version, 0, info.size) };
          const problem = `it has ${info.size} bytes, and a read holds at most ${limits.readBytes}. Use readStream.`;
          throw fileError("TOO_LARGE", info.path, problem);
        } catch (error) {
          if (!wasRemovedElsewhere(error) || tries === MOST_STALE_HANDLES) throw error;
        } finally {
          await version.close();
        }
      }
    },

    readAll: (paths, options = {}) =>
      naming(root.path, async () => {
        check(options, readAllShape);
        if (!Array.isArray(paths)) throw new UntornError("INVALID_ARGUMENT", "readAll takes a list of paths.");
        if (Math.max(paths.length, options.unchanged?.length ?? 0) > limits.transactionWrites) {
          throw new UntornError(
            "TOO_LARGE",
            `One read may cover ${limits.transactionWrites} files. Take a snapshot instead.`,
          );
        }
        return readAll(root, versions, paths, options);
      }),

    async readStream(path, options = {}) {
      const version = await open(path, options, streamShape);
      const { start = 0, end = Infinity, signal } = options;
      return Object.assign(streamOf(version, start, Math.min(end + 1, version.info.size), signal), version.info);
    },

    list: (options = {}) =>
      naming(root.path, async () => {
        check(options, listShape);
        const files: ListEntry[] = [];
        for await (const path of candidates(normalizePrefix(options.prefix), options.after)) {
          if (files.length === (options.limit ?? limits.listPageEntries)) return { files, next: files.at(-1)?.path };
          const entry = await entryOf(path);
          if (entry) files.push(entry);
        }
        return { files };
      }),

    versions: (path) =>
      naming(path, async () => {
        const current = await versions.open(path);
        await current?.close();
        const past = await versions.past(current?.info.path ?? (await root.resolve(path)), current);
        if (!current && past.length === 0) throw notFound(path);
        const all = [
          ...(current ? [current.info] : []),
          ...past.map((each) => ({ ...each, etag: etagOfContent(each, each.version) })),
        ];
        return all.map(({ version, etag, size, modifiedAt }) => ({ version, etag, size, modifiedAt }));
      }),

    leases: (path) =>
      naming(path ?? root.path, async () => {
        const found = (await versions.state.leases(path === undefined ? path : await root.resolve(path))).flatMap(
          leasesOf,
        );
        return found.sort((one, other) => (one.path < other.path ? -1 : 1));
      }),
  };
}
