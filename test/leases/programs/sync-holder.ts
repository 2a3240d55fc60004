// Takes the standalone lock with `withLockSync`, and then does as each byte of its input says.
import { readSync, writeSync } from "node:fs";
import { type SyncLock, withLockSync } from "../../../packages/lease/src/standalone/index.ts";

const { file, options } = JSON.parse(process.argv[2] ?? "");
const say = (line: string): number => writeSync(1, `${line}\n`);

function nextByte(): string {
  const byte = Buffer.alloc(1);
  return byte.toString("latin1", 0, readSync(0, byte));
}

function replace(lock: SyncLock): string {
  try {
    lock.replace("blocking");
    return "done";
  } catch (error) {
    return (error as { code: string }).code;
  }
}

withLockSync(
  file,
  (lock) => {
    say(`held ${lock.token}`);
    while (nextByte() === "r") say(`replace: ${replace(lock)}`);
  },
  options,
);
