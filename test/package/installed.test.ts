import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { checkout, readManifest } from "../../scripts/workspace.ts";
import { startRedis } from "../support/redis.ts";
import { freshClone, outside, sh, start } from "./outside.ts";

const folder = outside();
const clone = join(folder, "clone");
const tarball = join(folder, "untorn.tgz");
const tool = (name: string) => join(checkout, "node_modules/.bin", name);

beforeAll(async () => {
  const commit = "git -c user.name=test -c user.email=test@example.invalid -c commit.gpgsign=false commit -qm all";
  await sh(freshClone(clone), `git init -q; git add -A; ${commit}; npm pack; mv untorn-*.tgz ../untorn.tgz`);
});

test("the tarball passes publint and arethetypeswrong", async () => {
  expect(await sh(folder, `"${tool("publint")}" run --strict untorn.tgz`)).toContain("All good");
  expect(await sh(folder, `"${tool("attw")}" untorn.tgz`)).toContain("No problems found");
});

test("the tarball holds the build and the manual, and nothing else", async () => {
  const paths = (await sh(folder, "tar -tzf untorn.tgz")).trim().split("\n");
  expect(paths).toContain("package/dist/cli.js");
  const shipped = /^package\/(dist\/[^.].*|docs\/.*|package\.json|README\.md|LICENSE)$/;
  expect(paths.filter((path) => !shipped.test(path) || /\.test\.|\/testing\//.test(path))).toEqual([]);
});

const usesEveryWayIn = `
import { connect, connectQueue, open } from "untorn";
const [url, redis] = process.argv.slice(2);
const clients = [await open("data"), await connect(url), await connectQueue(redis)];
for (const [index, client] of clients.entries()) await client.withLease("a", (lease) => lease.append(String(index)));
await clients[2].edit("a", [{ op: "replace", find: "1+", with: "-", regex: true }]);
await clients[1].snapshot({ name: "one" });
console.log((await clients[1].read("a")).text());
for (const client of clients) await client.close();
`;

const usesTypes = `
import { type Files, open, type Receipt, UntornError } from "untorn";
import { withLock } from "untorn/lease";
export async function main(): Promise<Receipt> {
  const files: Files = await open("data", { history: { versions: 3 } });
  // @ts-expect-error
  await files.edit("a", [{ op: "replaceLine", line: "two", text: "" }]);
  // @ts-expect-error
  await withLock("a", (lock) => lock.replace(UntornError));
  return files.append("a", "b");
}
`;

describe.for([
  ["the tarball", tarball],
  ["git", `git+file://${clone}`],
])("installed from %s", ([name, source]) => {
  const app = join(folder, `from ${name}`);
  const untorn = join(app, "node_modules/.bin/untorn");

  beforeAll(async () => {
    mkdirSync(app);
    writeFileSync(join(app, "package.json"), "{}");
    await sh(app, `npm install --no-audit --no-fund "${source}"`);
  });

  test("it brings no test or build tools", () => {
    const installed = Object.keys(JSON.parse(readFileSync(join(app, "package-lock.json"), "utf8")).packages);
    const tools = Object.keys(readManifest(checkout).devDependencies ?? {});
    expect(installed).toContain("node_modules/fastify");
    expect(tools.filter((one) => installed.some((path) => path.endsWith(`node_modules/${one}`)))).toEqual([]);
    expect(readdirSync(join(app, "node_modules"))).not.toContain("@untorn");
  });

  test("the command runs a fleet, and a script that has used every way in exits after close()", async () => {
    const redis = await startRedis();
    onTestFinished(redis.stop);
    const worker = start(app, [untorn, "worker", "--redis", redis.url]);
    const server = start(app, [untorn, "serve", "--redis", redis.url, "--port", "0"]);
    const [, url] = await server.printed(/ at (http\S+)\n/);
    writeFileSync(join(app, "script.mjs"), usesEveryWayIn);
    expect(await sh(app, `node script.mjs ${url} ${redis.url}`)).toBe("0-2\n");
    expect(await sh(app, "npx --no-install untorn cat a")).toBe("0-2");
    expect(await (await fetch(url)).text()).toContain('<div id="console">');
    expect(await Promise.all([server.stop(), worker.stop()])).toMatchObject([{ code: 0 }, { code: 0 }]);
  });

  test("CommonJS gets the very same exports, and they are these and no others", async () => {
    const script = `(async () => {
      for (const name of ["untorn", "untorn/lease"]) {
        const [required, imported] = [require(name), await import(name)];
        console.log(Object.keys(imported).filter((key) => required[key] === imported[key]).join(" "));
      }
      console.log(require("untorn").UntornError === require("untorn/lease").UntornError);
    })()`;
    writeFileSync(join(app, "script.cjs"), script);
    expect(await start(app, ["node", "script.cjs"]).ended).toMatchObject({
      stdout:
        "UntornError connect connectQueue errorCodes limits open\nUntornError acquire withLock withLockSync\ntrue\n",
      stderr: "",
    });
  });

  test("its types check a program of either module kind", async () => {
    const files = ["use.mts", "use.cts"];
    for (const file of files) writeFileSync(join(app, file), usesTypes);
    const typeRoots = [join(checkout, "node_modules/@types")];
    const compilerOptions = { strict: true, noEmit: true, module: "nodenext", skipLibCheck: false, typeRoots };
    writeFileSync(join(app, "tsconfig.json"), JSON.stringify({ compilerOptions, files }));
    expect(await sh(app, `"${tool("tsc")}"`)).toBe("");
  });
});
