import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "./workspace.ts";

const PACKAGE_FOLDER = /^.*node_modules\/(?:@[^/]+\/)?[^/]+/;

function noticeOf(folder: string): string {
  const { name, version, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  const texts = files.map((file) => readFileSync(join(folder, file), "utf8").trim());
  return [`== ${name} ${version} (${license})`, ...texts].join("\n\n");
}

/** The name, version and licence of each library that these inputs of a bundle belong to. */
export function noticesFor(inputs: readonly string[]): string {
  const folders = new Set(inputs.flatMap((input) => PACKAGE_FOLDER.exec(input)?.[0] ?? []));
  const notices = Array.from(folders, (folder) => noticeOf(join(checkout, folder))).sort();
  return `${["These libraries are built into untorn.", ...notices].join("\n\n\n")}\n`;
}
