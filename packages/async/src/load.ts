import { closeSync, openSync } from "node:fs";
import { createRequire } from "node:module";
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
export async function loadLibrary<Library>(
  name: string,
  load: () => Promise<Library>,
  importer: string,
): Promise<Library> {
  if (!loaded.has(name)) {
    assertCanLoad();
    // The descriptors may have gone since. Node remembers an import that has failed, and no such thing of `require`.
    const loading = load().catch(() => {
      loaded.delete(name);
      assertCanLoad();
      const library = createRequire(importer)(name);
      return { ...library, default: library };
    });
    loaded.set(name, loading);
  }
  return loaded.get(name) as Promise<Library>;
}
