import { type FileHandle, open } from "node:fs/promises";
import lockfile from "proper-lockfile";

const LOCK_OPTIONS = {
  realpath: false,
  retries: { forever: true, retries: 5, minTimeout: 1, maxTimeout: 10, randomize: true },
};
const lines = new Map<string, Promise<unknown>>();
const handles = new Map<string, Promise<FileHandle>>();

/** Under proper-lockfile. A process's own calls line up in memory, so that only one of them polls for the lock. */
export function locked(file: string, work: () => Promise<void>): Promise<void> {
  const turn = (lines.get(file) ?? Promise.resolve()).then(async () => {
    const release = await lockfile.lock(file, LOCK_OPTIONS);
    await work().finally(release);
  });
  lines.set(file, turn);
  return turn.finally(() => lines.get(file) === turn && lines.delete(file));
}

/** Through a descriptor that stays open. */
export async function appendDurably(file: string, text: string): Promise<void> {
  const opening = handles.get(file) ?? open(file, "a");
  handles.set(file, opening);
  const handle = await opening;
  await handle.appendFile(text);
  await handle.datasync();
}

/** For a file that is written once. Descriptors that stayed open would soon run out. */
export async function appendAndClose(file: string, text: string): Promise<void> {
  const handle = await open(file, "a");
  await handle.appendFile(text);
  await handle.datasync();
  await handle.close();
}

export async function closeDescriptors(): Promise<void> {
  await Promise.all(Array.from(handles.values(), async (opening) => (await opening).close()));
  handles.clear();
}
