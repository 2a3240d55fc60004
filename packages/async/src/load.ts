import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";

/** Loading a package reads this many files at once, at most. */
const DESCRIPTORS_TO_LOAD = 4;

const loaded = new Map<string, Promise<unknown>>();

/** If Node cannot read a package's manifest, it takes the package as missing for good. So a load is not begun without descriptors. */
export function assertCanLoad(): void {
  const held: number[] = [];
  try {
    while (held.length < DESCRIPTORS_TO_LOAD) held.push(openSync(devNull, "r"));
  } catch (error) {
    if (/^E[MN]FILE$/.test(String((error as NodeJS.ErrnoException).code))) throw error;
  } finally {
    held.forEach(closeSync);
  }
}

/** Loads a library when it is first needed, such that a passing lack of descriptors fails only this call. */
export async function loadLibrary<Library>(name: string, load: () => Promise<Library>): Promise<Library> {
  if (!loaded.has(name)) {
    assertCanLoad();
    const loading = load();
    // The descriptors may have gone since. The package loads by `require`, which can be tried again.
    loading.catch(() => loaded.delete(name));
    loaded.set(name, loading);
  }
  return loaded.get(name) as Promise<Library>;
}
