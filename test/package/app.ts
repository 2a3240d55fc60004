import { mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { inject } from "vitest";

export const app = join(inject("packed"), "app");

/** A new folder with these files, from which the installed package is found. */
export function project(files: Record<string, string>): string {
  const folder = mkdtempSync(join(app, "project-"));
  for (const [name, text] of Object.entries({ "package.json": "{}", ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return folder;
}
