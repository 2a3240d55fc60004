// To show that the torture can fail, `--without` takes a safeguard out of the bundles that its processes run.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

/** The code to find in a bundle, which may have numbered its names, and what to put in its place. */
export const safeguards = {
  /** A commit does not sync its record. Not to await that would change nothing, since a quick sync is made on the event loop. */
  "journal-sync": [/await segment[$\d]*\.sync\(\)/g, "void 0"],
  /** An owner never notices that it has a successor. Its renames are still refused. */
  "fence-check": [/async assertOurs\(\) \{(?=[^}]*new Fenced)/g, "$& return;"],
  /** A batch that comes again passes for its client's next. */
  "resend-check": [
    /(?<=Math\.max\(committed[$\d]*, )nextOf[$\d]*\(row\.clients, client\)/g,
    "Math.min($&, first + pending.outcomes.length)",
  ],
  /** A point takes each file as it is when it is read, and not as it was at the point's instant. */
  "point-instant": [/if \((?=later[$\d]* && hasChanged[$\d]*\(was, )/g, "$&false && "],
  /** A flush does not wait for another process's point. */
  "flush-wait": [/async function awaitShipped[$\d]*\([^)]*\) \{/g, "$& return;"],
} as const;

export type Safeguard = keyof typeof safeguards;

/** Changes the bundle in `folder`. Throws unless it has that code exactly once. */
export function removeSafeguard(name: Safeguard, folder: string): void {
  const [pattern, replacement] = safeguards[name];
  let found = 0;
  for (const file of readdirSync(folder, { recursive: true, encoding: "utf8" })) {
    if (!file.endsWith(".js")) continue;
    const code = readFileSync(join(folder, file), "utf8");
    const count = code.match(pattern)?.length ?? 0;
    if (count > 0) writeFileSync(join(folder, file), code.replace(pattern, replacement));
    found += count;
  }
  if (found !== 1) throw new Error(`The patch for ${name} no longer applies: ${pattern} matches ${found} times.`);
}
