import { runScenario } from "../end-to-end/scenario.ts";

const count = (number: number): string => number.toLocaleString("en");

for (const mode of ["fleet", "embedded"] as const) {
  const startedAt = Date.now();
  const seconds = (): string => `${((Date.now() - startedAt) / 1000).toFixed(1)} s`;
  console.log(mode === "fleet" ? "A fleet" : "\nEmbedded, with no Redis");
  const report = await runScenario(mode, (step) => console.log(`  ${seconds().padStart(6)}  ${step}`));
  console.log(`  ${seconds().padStart(6)}  Checked:
          ✓ ${count(report.lines)} lines in ${count(report.files)} files, each there once, in its producer's order, where its receipt says
          ✓ ${count(report.reads)} reads and ${count(report.snapshots)} snapshots, each exactly a committed version, beside ${count(report.rewrites)} rewrites of a JSON file
          ✓ none of them older than a receipt that came before it`);
}
