// Builds dist/, unless it was built from these very sources. `--no-types` leaves out what only a package needs.
import { chmodSync, existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { checkout, commandEntry, libraryEntries, sourceFingerprint } from "./workspace.ts";

const dist = join(checkout, "dist");

const sources = sourceFingerprint();

/** The stamp is written last, so a step that was cut short runs again. */
async function step(name: string, work: () => Promise<void>): Promise<void> {
  const stamp = join(dist, `.${name}-built-from`);
  if (existsSync(stamp) && readFileSync(stamp, "utf8") === sources) return;
  console.error(`Building the ${name}.`);
  await work();
  writeFileSync(stamp, sources);
}

await step("code", async () => {
  const { bundle } = await import("./bundle.ts");
  rmSync(dist, { recursive: true, force: true });
  await bundle({ ...libraryEntries, ...commandEntry }, dist);
  chmodSync(join(dist, "cli.js"), 0o755);
  // CommonJS gets the very same modules, through require(esm), and not a second copy of them.
  for (const name of Object.keys(libraryEntries)) {
    writeFileSync(join(dist, `${name}.cjs`), `module.exports = require("./${name}.js");\n`);
  }
});

if (!process.argv.includes("--no-types")) {
  await step("types", async () => {
    const { writeDeclarations } = await import("./declarations.ts");
    writeDeclarations(libraryEntries, dist);
  });
}
