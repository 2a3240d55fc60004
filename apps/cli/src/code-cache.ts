import {
  closeSync,
  existsSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { crc32 } from "node:zlib";

/** What V8 made of each module, by the module's name. */
export type CompiledCode = Map<string, Buffer>;

const KEPT_MS = 7 * 24 * 3_600_000;
/** The checksum of the rest, and the length of the index. Then come the index, as JSON, and the code. */
const HEADER_BYTES = 8;

/** Whoever can write the folder decides what this process runs, so it must be this user's alone. */
function isPrivate(folder: string): boolean {
  const stat = lstatSync(folder);
  return stat.isDirectory() && stat.uid === process.geteuid?.() && (stat.mode & 0o077) === 0;
}

/** Undefined if it is another user's, as after a swap of the folder since it was looked at. */
function readOwn(file: string): Buffer | undefined {
  const fd = openSync(file, "r");
  try {
    return fstatSync(fd).uid === process.geteuid?.() ? readFileSync(fd) : undefined;
  } finally {
    closeSync(fd);
  }
}

/** Empty unless the file is whole. V8 runs what it is given unchecked, and a power cut can leave anything. */
export function readCode(folder: string, name: string): CompiledCode {
  try {
    if (!isPrivate(folder)) return new Map();
    const bytes = readOwn(join(folder, name));
    if (!bytes || bytes.readUInt32LE(0) !== crc32(bytes.subarray(4))) return new Map();
    let end = HEADER_BYTES + bytes.readUInt32LE(4);
    const index: [string, number][] = JSON.parse(bytes.toString("utf8", HEADER_BYTES, end));
    return new Map(
      index.map(([module, length]) => {
        end += length;
        return [module, bytes.subarray(end - length, end)];
      }),
    );
  } catch {
    return new Map();
  }
}

function encode(code: CompiledCode): Buffer {
  const json = Buffer.from(JSON.stringify(Array.from(code, ([module, { length }]) => [module, length])));
  // V8 first copies code that does not start at a multiple of 8 bytes. The code's own lengths are such multiples.
  const index = Buffer.concat([json, Buffer.alloc(-json.length & 7, " ")]);
  const bytes = Buffer.concat([Buffer.alloc(HEADER_BYTES), index, ...code.values()]);
  bytes.writeUInt32LE(index.length, 4);
  bytes.writeUInt32LE(crc32(bytes.subarray(4)), 0);
  return bytes;
}

/** Also clears away old files, such as an earlier release's. A failure costs only time, so none is reported. */
export function writeCode(folder: string, name: string, code: CompiledCode): void {
  const draft = join(folder, `${name}.${process.pid}`);
  try {
    if (!existsSync(folder)) mkdirSync(folder, 0o700);
    if (!isPrivate(folder)) return;
    for (const old of readdirSync(folder).map((each) => join(folder, each))) {
      if (Date.now() - lstatSync(old).mtimeMs > KEPT_MS) rmSync(old, { force: true });
    }
    try {
      writeFileSync(draft, encode(code), { mode: 0o600 });
      renameSync(draft, join(folder, name));
    } finally {
      rmSync(draft, { force: true });
    }
  } catch {}
}
