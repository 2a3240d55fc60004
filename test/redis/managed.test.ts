import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { connect } from "node:net";
import { pipeline } from "node:stream";
import { createSecureContext, createServer } from "node:tls";
import { connectQueue } from "@untorn/client";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { eventually, finished, fleetOn, startFleet } from "../fleet/fleet.ts";
import { makeCertificate } from "../support/certificates.ts";
import { runCli, runShell, spawnServer } from "../support/cli.ts";
import { scratchFolder } from "../support/scratch.ts";
import { startTraffic } from "./traffic.ts";

const manual = await readFile(new URL("../../docs/fleet.md", import.meta.url), "utf8");
const LEAST = /ACL SETUSER untorn on >PASSWORD (.*?)```/s.exec(manual)[1].trim().split(/\s+/);

async function withUser(rules) {
  const { redis } = await startFleet();
  await redis.call("ACL", "SETUSER", "untorn", "on", ">secret", ...rules);
  return { redis, url: redis.url.replace("//", "//untorn:secret@") };
}

test.each([
  ["the manual's least ACL", LEAST],
  ["+@all -@dangerous", ["~*", "&*", "+@all", "-@dangerous"]],
])("a user with %s can do everything, and is refused only what is optional", async (_, rules) => {
  const { redis, url } = await withUser(rules);
  const { fleet, producer, flows, audit } = await startTraffic(url, {
    plainQueue(fleet) {
      const queue = fleet.plainQueue(new Redis(redis.url));
      return () => queue;
    },
  });
  const plain = fleet.plainQueue(new Redis(redis.url));
  await producer.rewrite("large", Buffer.alloc(2_000_000));
  const add = async (data, options) => finished(plain, await plain.add("append", { path: "b", ...data }, options));
  expect((await add({ text: "x" }, { delay: 50, priority: 1, removeOnFail: true })).returnvalue.size).toBe(1);
  expect((await add({ text: 7 })).failedReason).toMatch(/^INVALID_WRITE/);

  await redis.call("XADD", "{untorn}:v1:inbox:c", "*", "batch", "rubbish");
  const { setAside } = await fleet.queue();
  const listed = () => eventually(async () => (await setAside.list())[0].id);
  await setAside.retry(await listed());
  await setAside.drop(await listed());
  await redis.call("SCRIPT", "FLUSH");
  await flows();
  await audit();
  expect(await runCli(["status", "--redis", url])).toMatchObject({ code: 0, stderr: "" });

  const refused = (await redis.call("ACL", "LOG")).map((entry) => entry[entry.indexOf("object") + 1]);
  expect(refused.filter((command) => !/^(info|client)/.test(command))).toEqual([]);
});

test.each(["-subscribe", "-evalsha", "-zadd", "resetchannels"])("a user with %s is told of the ACL", async (rule) => {
  const { url } = await withUser([...LEAST, rule]);
  await expect((await fleetOn(url)).worker()).rejects.toMatchObject({
    code: "UNAUTHORIZED",
    message: expect.stringContaining("ACL rules"),
  });
});

test("an endpoint that routes by the server's name is sent that name", async () => {
  const { redis } = await startFleet();
  const { cert, key } = await makeCertificate(scratchFolder(), "endpoint", "DNS:localhost");
  // It has no certificate for a client that names no server.
  const SNICallback = (name, done) => done(null, name === "localhost" ? createSecureContext({ cert, key }) : undefined);
  const endpoint = createServer({ SNICallback }, (client) => {
    pipeline(client, connect(redis.port, "127.0.0.1"), client, () => {});
  });
  await once(endpoint.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void endpoint.close());
  const fleet = await fleetOn(`rediss://localhost:${endpoint.address().port}`, { tls: { ca: cert } });
  await fleet.worker();
  await (await fleet.producer()).append("a", "1");
  const plain = fleet.plainQueue(new Redis(redis.url));
  await finished(plain, await plain.add("append", { path: "a", text: "2" }));
  expect(await fleet.read("a")).toBe("12");
});

test("every command takes an authority and a client certificate for Redis", async () => {
  const client = await makeCertificate(scratchFolder(), "client");
  const { redis, root, read, workerProcess } = await startFleet({
    tls: true,
    config: { "tls-ca-cert-file": client.certFile },
  });
  await redis.call("CONFIG", "SET", "tls-auth-clients", "yes");
  const trust = ["--redis-ca", redis.ca.file];
  const args = [...trust, "--redis-cert", client.certFile, "--redis-key", client.keyFile];
  await workerProcess({ args });
  const server = await spawnServer({ root, redis: redis.url, args });
  onTestFinished(async () => void (await server.kill()));
  const flags = ["--redis", redis.url, ...args].join(" ");
  const script = `untorn append a 1 ${flags}; untorn append a 2 --url ${server.url}
    untorn lock a ${flags} -- untorn append a 3; untorn set-aside list ${flags}; untorn status ${flags}`;
  expect(await runShell(script)).toMatchObject({ code: 0, stdout: expect.stringContaining("flowing") });
  expect(await read("a")).toBe("123");

  const refusals = [
    [trust, /does not answer/],
    [[...trust, "--redis-cert", client.certFile], /--redis-cert and --redis-key together/],
    [["--redis-ca", `${root}/missing`], /--redis-ca cannot be read/],
    [["--redis-ca", `${root}/a`], /takes a PEM file/],
  ];
  for (const [given, message] of refusals) {
    expect((await runCli(["append", "a", "x", "--redis", redis.url, ...given])).stderr).toMatch(message);
  }
  await expect(connectQueue(redis.url, { tls: { cert: redis.ca.pem, key: client.key } })).rejects.toMatchObject({
    code: "INVALID_ARGUMENT",
  });
});
