import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "../../scripts/workspace.ts";
import { sh } from "./shell.ts";

/** Only these tests need them, so they are not among the workspace's own. */
const dependencies = { bun: "1.5.0", jest: "29.7.0", webpack: "5.114.1" };

export const toolsFolder = join(checkout, ".cache", "package-tools");

export async function installTools(): Promise<void> {
  const manifest = JSON.stringify({ private: true, dependencies });
  const stamp = join(toolsFolder, ".installed-from");
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === manifest) return;
  mkdirSync(toolsFolder, { recursive: true });
  writeFileSync(join(toolsFolder, "package.json"), manifest);
  await sh(toolsFolder, "npm install --no-audit --no-fund --no-package-lock");
  writeFileSync(stamp, manifest);
}

/** The quoted command of one of them, or of one of the workspace's own. */
export function tool(name: string): string {
  const paths = [toolsFolder, checkout].map((folder) => join(folder, "node_modules/.bin", name));
  return `"${paths.find(existsSync)}"`;
}
