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
  const { writePackageCode } = await import("./package-code.ts");
  rmSync(dist, { recursive: true, force: true });
  const exported = await writePackageCode({ ...libraryEntries, ...commandEntry }, dist);
  chmodSync(join(dist, "cli.js"), 0o755);
  // `import` gets the very same modules as `require`, and not a second copy of them.
  for (const entry of Object.keys(libraryEntries)) {
    const names = exported.get(entry) ?? [];
    const lines = [`export { ${names.filter((name) => name !== "default").join(", ")} } from "./${entry}.js";`];
    // Node takes all of a CommonJS module for its default export, and Bun only the export of that name.
    if (names.includes("default")) lines.push(`import all from "./${entry}.js";`, "export default all.default ?? all;");
    writeFileSync(join(dist, `${entry}.mjs`), `${lines.join("\n")}\n`);
  }
});

if (!process.argv.includes("--no-types")) {
  await step("types", async () => {
    const { writeDeclarations } = await import("./declarations.ts");
    writeDeclarations(libraryEntries, dist);
  });
}
