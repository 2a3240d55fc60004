// turbo starts each package's tsc through pnpm, so the pinned pnpm is put on its PATH.
import { spawnSync } from "node:child_process";
import { checkout, readManifest } from "./workspace.ts";

const turbo = ["turbo", "run", "typecheck", "typecheck:scripts", "--continue", ...process.argv.slice(2)];
const { status } = spawnSync("npx", ["--yes", `--package=${readManifest(checkout).packageManager}`, "--", ...turbo], {
  cwd: checkout,
  stdio: "inherit",
  env: { ...process.env, TURBO_TELEMETRY_DISABLED: "1" },
});
process.exitCode = status ?? 1;
