import type { Inode } from "./inode.ts";

/** Where a filesystem departs from POSIX. NTFS is as it is to the older libuv, whose unlink leaves an open file's name. */
export type Rules = "apfs" | "ntfs";

const folds: Record<Rules, (name: string) => string> = {
  apfs: (name) => name.normalize("NFD").toUpperCase(),
  // A letter at a time, so that "ß" stays apart from "ss".
  ntfs: (name) => name.replace(/./g, (letter) => (letter.toUpperCase().length === 1 ? letter.toUpperCase() : letter)),
};

/** The spelling that the folder has for a name, or else the name itself. */
export function spellingIn(folder: Inode, name: string, rules: Rules | undefined): string {
  if (!rules || folder.entries.has(name)) return name;
  const wanted = folds[rules](name);
  return [...folder.entries.keys()].find((each) => folds[rules](each) === wanted) ?? name;
}
