import { mkdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checkout } from "../../scripts/workspace.ts";
import { outside } from "./outside.ts";
import { freshClone, sh, start } from "./shell.ts";

const folder = outside();
const [, buildStage = "", lastStage = ""] = readFileSync(join(checkout, "infra/Dockerfile"), "utf8").split(/^FROM /m);

function instructions(stage: string, verb: string): string[] {
  return Array.from(stage.matchAll(new RegExp(`^${verb} (.*)`, "gm")), ([, rest = ""]) => rest);
}

test("the Dockerfile's commands, run without Docker, give a server that passes its health check", async () => {
  const source = freshClone(join(folder, "src"));
  for (const script of instructions(buildStage, "RUN")) await sh(source, script);
  const image = join(folder, "image");
  mkdirSync(image);
  for (const copy of instructions(lastStage, "COPY --from=build")) {
    const [from = "", to = ""] = copy.replace("/src/", "").split(" ");
    renameSync(join(source, from), join(image, to));
  }
  rmSync(source, { recursive: true });
  expect(await sh(image, "ls node_modules/.pnpm")).not.toMatch(/^(vitest|typescript|esbuild)@/m);

  const command = [join(image, "dist/cli.js"), ...JSON.parse(instructions(lastStage, "CMD").join())];
  const server = start(image, command, { UNTORN_PORT: "0", UNTORN_TOKEN: "secret" });
  const [, port] = await server.printed(/ at http\S+:(\d+)\n/);
  const healthCheck = JSON.parse(instructions(lastStage, "HEALTHCHECK .* CMD").join());
  const health = async () => (await start(image, healthCheck, { UNTORN_PORT: port }).ended).code;
  expect(await health()).toBe(0);
  expect((await server.stop()).code).toBe(0);
  expect(await health()).toBe(1);
});
