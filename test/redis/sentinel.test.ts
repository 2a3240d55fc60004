import { connectQueue } from "@untorn/client";
import { Redis } from "ioredis";
import { expect, onTestFinished, test } from "vitest";
import { eventually, fleetOn } from "../fleet/fleet.ts";
import { makeCertificate } from "../support/certificates.ts";
import { runCli } from "../support/cli.ts";
import { startRedis } from "../support/redis.ts";
import { REPLICATING, startReplicaOf } from "../support/redis-failover.ts";
import { startSentinel } from "../support/redis-sentinel.ts";
import { scratchFolder } from "../support/scratch.ts";
import { startTraffic } from "./traffic.ts";

function stoppedWithTest(server) {
  onTestFinished(() => server.stop());
  return server;
}

test.each(["goes silent, with the first Sentinel", "is replaced by hand"])(
  "every kind of write follows Sentinel when the master %s",
  async (event) => {
    const old = stoppedWithTest(await startRedis(REPLICATING));
    const replica = stoppedWithTest(await startReplicaOf(old));
    const sentinels = await Promise.all([1, 2, 3].map(async () => stoppedWithTest(await startSentinel(old.port))));
    const url = `redis+sentinel://${sentinels.map(({ port }) => `127.0.0.1:${port}`).join(",")}/untorn`;
    let master = old;
    const traffic = await startTraffic(url, {
      plainQueue(fleet) {
        const queues = new Map([old, replica].map((server) => [server, fleet.plainQueue(new Redis(server.url))]));
        return () => queues.get(master);
      },
    });
    for (const sentinel of sentinels) {
      await eventually(async () => expect(await sentinel.call("INFO")).toContain("slaves=1,sentinels=3"));
    }

    if (event === "is replaced by hand") await eventually(() => sentinels[1].call("SENTINEL", "FAILOVER", "untorn"));
    else await Promise.all([old.pause(), sentinels[0].pause()]);
    await eventually(async () => {
      expect(await sentinels[1].call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "untorn")).toContain(String(replica.port));
    });
    master = replica;
    await traffic.flows(`Sentinel's switch from a master that ${event}`);
    expect(await runCli(["append", "command", "x", "--redis", url])).toMatchObject({ code: 0 });
    expect(await traffic.fleet.read("command")).toBe("x");
    await traffic.audit();
  },
);

test("Sentinel works with TLS and its own password, and a wrong URL is told apart", async () => {
  const { certFile, keyFile, cert } = await makeCertificate(scratchFolder(), "redis");
  const tls = { "tls-cert-file": certFile, "tls-key-file": keyFile, "tls-auth-clients": "no" };
  const redis = stoppedWithTest(await startRedis({ tls: { certFile, keyFile, cert }, password: "s3cret-master" }));
  const sentinel = stoppedWithTest(
    await startSentinel(redis.port, {
      ca: cert,
      password: "s3cret+sentinel",
      lines: [
        ...Object.entries({ ...tls, "tls-ca-cert-file": certFile, "tls-replication": "yes" }).map((line) =>
          line.join(" "),
        ),
        "sentinel auth-pass untorn s3cret-master",
      ],
    }),
  );
  const at = `127.0.0.1:${sentinel.port}`;
  const urlOf = (name, password) => `rediss+sentinel://:s3cret-master@${at}/${name}/2?sentinelPassword=${password}`;
  const fleet = await fleetOn(urlOf("untorn", "s3cret+sentinel"), { tls: { ca: cert } });
  await fleet.worker();
  await (await fleet.producer()).append("a", "x");
  expect(await fleet.read("a")).toBe("x");
  expect(await redis.call("INFO", "keyspace")).toMatch(/Keyspace\s+db2:/);

  const cases = [
    [`rediss://:s3cret%2Bsentinel@${at}`, "INVALID_ARGUMENT", /is a Sentinel. Write its URL as redis\+sentinel/],
    [urlOf("untorn", "s3cret-wrong"), "UNAUTHORIZED", /WRONGPASS|NOAUTH/],
    [urlOf("unknown", "s3cret+sentinel"), "UNAVAILABLE", /master's name/],
    [`rediss+sentinel://${at}`, "INVALID_ARGUMENT", /not valid/],
    [`rediss+sentinel://${at},/untorn`, "INVALID_ARGUMENT", /not valid/],
    [`rediss+sentinel://${at}/untorn?password=s3cret`, "INVALID_ARGUMENT", /not valid/],
  ];
  for (const [url, code, message] of cases) {
    const error = await connectQueue(url, { tls: { ca: cert } }).catch((error) => error);
    expect({ code: error.code, message: error.message }).toEqual({ code, message: expect.stringMatching(message) });
    expect(error.message).not.toContain("s3cret");
  }
});
